// Package collections is what a kind's declarations add to a workspace's items: schemas, indexes, rules for each item,
// and the queries that use them.
//
// It is not API.
package collections

import (
	"bytes"
	"cmp"
	"errors"
	"hash/maphash"

	lru "github.com/hashicorp/golang-lru/v2"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/internal/schema"
	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Collection is a collection as a workspace has it, ready for use. It must not be changed.
type Collection struct {
	// encoded is the record that it was made from.
	encoded     []byte
	schema      *schema.Prepared
	indexes     []*query.Index
	search      *searchIndex
	read, write []rule
}

type searchIndex struct {
	id      uint64
	fields  query.SearchFields
	isReady bool
}

var undeclared = new(Collection)

// Most workspaces of a kind have the same records, so a node prepares each once.
var (
	prepared, _ = lru.New[uint64, *Collection](1024) // It fails only for a size below 1.
	seed        = maphash.MakeSeed()
)

// Named returns one of a workspace's collections, whether or not it is declared. The name may be empty.
func Named(tx *rules.Tx, name string) *Collection {
	if name == "" {
		return undeclared
	}
	encoded := rules.Collections.Encoded(tx, rules.Text(name))
	if encoded == nil {
		return undeclared
	}
	hash := maphash.Bytes(seed, encoded)
	if known, is := prepared.Get(hash); is && bytes.Equal(known.encoded, encoded) {
		return known
	}
	c, err := prepare(rules.Collections.Decode(tx, encoded))
	if err != nil { // Without its rules it would show everything.
		tx.Fail(err)
		return undeclared
	}
	c.encoded = bytes.Clone(encoded)
	prepared.Add(hash, c)
	return c
}

func prepare(stored *record.StoredCollection) (*Collection, error) {
	c := new(Collection)
	for _, index := range stored.Indexes {
		named := make([]query.Field, len(index.Fields))
		for i, name := range index.Fields {
			named[i] = query.Field(name)
		}
		if index.ForSearch {
			c.search = &searchIndex{index.Id, named, index.IsReady}
		} else {
			c.indexes = append(c.indexes, &query.Index{ID: index.Id, Fields: named, IsReady: index.IsReady})
		}
	}
	var badSchema, badRead, badWrite error
	if source := stored.Declared.GetSchema(); source != nil {
		c.schema, badSchema = schema.Prepare(source)
	}
	c.read, badRead = prepareRules(stored.Declared.GetRead())
	c.write, badWrite = prepareRules(stored.Declared.GetWrite())
	if cause := cmp.Or(badSchema, badRead, badWrite); cause != nil {
		return nil, errors.New("a stored collection cannot be used: " + cause.Error())
	}
	return c, nil
}

// CheckData refuses an item whose data does not fit the schema. One without data counts as having an empty object.
func (c *Collection) CheckData(tx *rules.Tx, item *v1.Item) error {
	if c.schema == nil {
		return nil
	}
	took, violation := c.schema.Validate(cmp.Or(item.Data, new(structpb.Struct)))
	tx.AddWorkOf(took)
	switch {
	case errors.Is(violation, schema.ErrTooComplex):
		return reason.TooLarge.Errorf("data cannot be checked against the schema of the collection %q: %v",
			item.Collection, violation)
	case violation != nil:
		return fields.Field("data").Invalid("does not fit the schema of the collection %q: %v",
			item.Collection, violation)
	}
	return nil
}
