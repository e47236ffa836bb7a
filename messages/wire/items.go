package wire

import (
	"math"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The protobuf library decodes a map by reflection, which is most of the cost of an item. So the top level of the data
// is read here, and whatever is unusual is left to the library.

// The numbers of the fields that lead to an item's data.
var (
	PageItems = NumberOf[*v1.QueryItemsResponse]("items")
	ItemData  = NumberOf[*v1.Item]("data")
)

// Unmarshal does what [proto.Unmarshal] does to an empty message, and is faster for an item or a query's page.
func Unmarshal(encoded []byte, into proto.Message) error {
	switch into := into.(type) {
	case *v1.Item:
		return decodeItem(encoded, into)
	case *v1.QueryItemsResponse:
		return decodeBut(encoded, into, PageItems, func(encoded []byte) error {
			into.Items = append(into.Items, new(v1.Item))
			return decodeItem(encoded, into.Items[len(into.Items)-1])
		})
	}
	return proto.Unmarshal(encoded, into)
}

func merge(encoded []byte, into proto.Message) error {
	if len(encoded) == 0 {
		return nil
	}
	return proto.UnmarshalOptions{Merge: true, AllowPartial: true}.Unmarshal(encoded, into)
}

// decodeBut has the library decode a message but for one field, whose values go to a function.
func decodeBut(encoded []byte, into proto.Message, number protowire.Number, decode func([]byte) error) error {
	decoded, passed := 0, 0
	for field := range Fields(encoded) {
		if field.HasBytes(number) {
			if err := merge(encoded[decoded:passed], into); err != nil {
				return err
			}
			if err := decode(field.Bytes); err != nil {
				return err
			}
			decoded = passed + len(field.Whole)
		}
		passed += len(field.Whole)
	}
	return merge(encoded[decoded:], into)
}

func decodeItem(encoded []byte, into *v1.Item) error {
	return decodeBut(encoded, into, ItemData, func(encoded []byte) error {
		if into.Data == nil {
			into.Data = &structpb.Struct{Fields: map[string]*structpb.Value{}}
		}
		return decodeObject(encoded, into.Data)
	})
}

func decodeObject(encoded []byte, into *structpb.Struct) (err error) {
	for entry := range Fields(encoded) {
		name := First(entry.Bytes)
		value := First(entry.Bytes[len(name.Whole):])
		isUsual := entry.HasBytes(StructEntry) && name.HasBytes(EntryName) && value.HasBytes(EntryValue) &&
			len(name.Whole)+len(value.Whole) == len(entry.Bytes) && utf8.Valid(name.Bytes)
		if isUsual {
			into.Fields[string(name.Bytes)], err = decodeValue(value.Bytes)
		} else {
			err = merge(entry.Whole, into)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func decodeValue(encoded []byte) (*structpb.Value, error) {
	switch kind := First(encoded); {
	case len(kind.Whole) < len(encoded):
	case kind.HasBytes(ValueString) && utf8.Valid(kind.Bytes):
		return structpb.NewStringValue(string(kind.Bytes)), nil
	case kind.Number == ValueNumber && kind.Type == protowire.Fixed64Type:
		return structpb.NewNumberValue(math.Float64frombits(kind.Bits)), nil
	}
	value := new(structpb.Value)
	return value, merge(encoded, value)
}
