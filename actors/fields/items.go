package fields

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/internal/jsonnum"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// MaxChanges is how many changes one call of ChangeItems may make.
const MaxChanges = 100

func itemRequest(request proto.Message) error {
	switch r := request.(type) {
	case *v1.CreateItemRequest:
		r.Name = cmp.Or(r.Name, r.Key)
		return cmp.Or(place(r.Collection, "key", r.Key), filled("name", r.Name), short("description", r.Description),
			Data("data", r.Data))
	case *v1.GetItemRequest:
		return oneItem(r)
	case *v1.UpdateItemRequest:
		var badName error
		if r.Name != nil {
			badName = filled("name", *r.Name)
		}
		return cmp.Or(oneItem(r), badName, short("description", r.GetDescription()), Data("data", r.Data))
	case *v1.DeleteItemRequest:
		return oneItem(r)
	case *v1.ListItemsRequest:
		return place(r.Collection, "keyPrefix", r.KeyPrefix)
	case *v1.QueryItemsRequest:
		_, err := query.ParseQuery(r)
		return cmp.Or(filled("collection", r.Collection), err)
	case *v1.CountItemsRequest:
		_, err := query.ParseCount(r)
		return cmp.Or(filled("collection", r.Collection), err)
	case *v1.ListEventsRequest:
		return cmp.Or(short("collection", r.Collection), eventFilter(r.Types))
	case *v1.SubscribeRequest:
		return liveQueries(r.Queries)
	case *v1.ChangeItemsRequest:
		return changes(r)
	case *v1.ExecuteRequest:
		return cmp.Or(filled("command", r.Command), Data("args", r.Args))
	}
	return nil
}

// eventFilter spells the types with dots, as webhooks do, so that either spelling finds them.
func eventFilter(types []string) error {
	err := each(wantedType, "types", types, maxEventTypes)
	for i := range types {
		types[i] = rules.EventType(types[i]).Dotted()
	}
	return err
}

func place(collection string, field Field, key string) error {
	if collection == "" && key != "" {
		return Field("collection").Invalid("is required with %s", field)
	}
	return cmp.Or(short("collection", collection), short(field, key))
}

// ItemKey checks a collection and a key, both of which must be given.
func ItemKey(collection, key string) error {
	if !utf8.ValidString(collection) || !utf8.ValidString(key) {
		return Field("key").Invalid("and collection must be valid UTF-8")
	}
	return cmp.Or(filled("collection", collection), filled("key", key))
}

// ItemReference is a request that names one item.
type ItemReference interface {
	GetItemId() uint64
	GetCollection() string
	GetKey() string
}

func oneItem(r ItemReference) error {
	switch {
	case r.GetCollection() == "" && r.GetKey() == "":
		return required("itemId", r.GetItemId())
	case r.GetItemId() != 0:
		return Field("itemId").Invalid("stands in for collection and key: give only one of the two")
	}
	return ItemKey(r.GetCollection(), r.GetKey())
}

// ChangeAt names one of the changes of ChangeItems.
func ChangeAt(index int) string { return string(Field("changes").at(index)) }

func changes(r *v1.ChangeItemsRequest) error {
	if len(r.Changes) == 0 {
		return Field("changes").Invalid("is required: give 1 to %d", MaxChanges)
	}
	if err := atMost("changes", len(r.Changes), MaxChanges); err != nil {
		return err
	}
	for i, change := range r.Changes {
		var inner interface {
			proto.Message
			GetWorkspaceId() uint64
		}
		switch one := change.GetChange().(type) {
		case *v1.ItemChange_Create:
			inner = one.Create
		case *v1.ItemChange_Update:
			inner = one.Update
		case *v1.ItemChange_Delete:
			inner = one.Delete
		default:
			return Field(ChangeAt(i)).Invalid("needs create, update or delete")
		}
		if id := inner.GetWorkspaceId(); id != 0 && id != r.WorkspaceId {
			return Field(ChangeAt(i)).
				Invalid("names another workspace than the request does: leave its workspaceId out")
		}
		if err := itemRequest(inner); err != nil {
			return rules.Within(ChangeAt(i), err)
		}
	}
	return nil
}

// ParseData reads JSON data that a command has made. Null counts as an empty object.
func ParseData(field Field, text []byte) (*structpb.Struct, error) {
	const mostEscaped = 6
	document := new(structpb.Struct)
	switch {
	case string(text) == "null":
		return document, nil
	case len(text) > mostEscaped*MaxDataBytes:
		return nil, reason.TooLarge.Errorf("%s takes %d bytes as JSON, and the limit is %d (64 KiB)",
			field, len(text), MaxDataBytes)
	case protojson.Unmarshal(text, document) != nil:
		return nil, field.Invalid("must be a JSON object: use a struct or a map")
	}
	if path, found := jsonnum.FindInexact(slices.Concat([]byte(`{"data":`), text, []byte("}"))); found {
		return nil, (field + Field(strings.TrimPrefix(path, "data"))).Inexact()
	}
	return document, Data(field, document)
}
