package command

import (
	"encoding/json"
	"iter"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Collection is the name of a collection of items, with the type of their data, which must be a JSON object.
// A command that reads an item which does not fit the type fails with INTERNAL, and the node's log names the item.
//
//	var reservations = command.Collection[Reservation]("reservations")
type Collection[Data any] string

func (c Collection[Data]) decode(tx *Tx, key string, encoded []byte) (data Data) {
	if err := json.Unmarshal(encoded, &data); err != nil {
		tx.run.FailAtItem(string(c), key, describe(err))
	}
	return data
}

func (c Collection[Data]) decodeAll(tx *Tx, all iter.Seq2[string, []byte]) iter.Seq2[string, Data] {
	return func(yield func(string, Data) bool) {
		for key, encoded := range all {
			if !yield(key, c.decode(tx, key, encoded)) {
				return
			}
		}
	}
}

// Get returns the data of the item with a key. If there is none, it returns the zero value and false.
func (c Collection[Data]) Get(tx *Tx, key string) (data Data, found bool) {
	if encoded := tx.run.Get(string(c), key); encoded != nil {
		return c.decode(tx, key, encoded), true
	}
	return data, false
}

// Put creates the item with a key of 1 to 255 characters, or replaces all of its data.
// To change an item that has been read, use [Collection.Update].
func (c Collection[Data]) Put(tx *Tx, key string, data Data) {
	tx.run.Put(string(c), key, encode(tx, data))
}

// Update is like Put, and keeps the fields of the stored data that Data does not have, such as those of a newer build.
// A field that the stored data lacks stays missing unless it is set. If that changes nothing, it returns false.
func (c Collection[Data]) Update(tx *Tx, key string, data Data) (hasChanged bool) {
	return c.update(tx, key, data, false)
}

func (c Collection[Data]) update(tx *Tx, key string, data Data, fillsIn bool) (hasChanged bool) {
	var known []byte
	if stored, found := c.Get(tx, key); found {
		known = encode(tx, stored)
	}
	return tx.run.Update(string(c), key, encode(tx, data), known, fillsIn)
}

// Delete removes the item with a key, and reports whether there was one.
func (c Collection[Data]) Delete(tx *Tx, key string) bool { return tx.run.Delete(string(c), key) }

// List yields the items whose key starts with a prefix, in order of key. The loop may change the collection.
// An item that it adds further on may or may not be yielded.
func (c Collection[Data]) List(tx *Tx, prefix string) iter.Seq2[string, Data] {
	return c.Scan(tx, Range{Prefix: prefix})
}

// Range is some keys in one direction. The zero value is all, in rising order.
type Range struct {
	Prefix string
	// After is the key beyond which it starts, unless it is empty.
	After      string
	Descending bool
}

// Scan is like List, for a range of keys.
func (c Collection[Data]) Scan(tx *Tx, keys Range) iter.Seq2[string, Data] {
	return c.decodeAll(tx, tx.run.List(string(c), keys.Prefix, keys.After, keys.Descending))
}

// Query is what QueryItems takes. Package client has functions that make conditions.
type Query struct {
	Where      []*v1.Condition
	OrderBy    []string
	Descending bool
	Search     string
}

// Query yields the items that a query finds, each once, with an empty key for one that has none. It sees what the run
// has written, and no rule hides an item from it. The loop may change the collection. An item that it makes match may
// or may not be yielded.
func (c Collection[Data]) Query(tx *Tx, query Query) iter.Seq2[string, Data] {
	return c.decodeAll(tx, tx.run.Query(&v1.QueryItemsRequest{
		Collection: string(c), Where: query.Where, OrderBy: query.OrderBy, Descending: query.Descending,
		Search: query.Search,
	}))
}

// Count returns how many items a query finds.
func (c Collection[Data]) Count(tx *Tx, query Query) int {
	return int(tx.run.Count(&v1.CountItemsRequest{Collection: string(c), Where: query.Where, Search: query.Search}))
}
