package query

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

var dataField = (*v1.Item)(nil).ProtoReflect().Descriptor().Fields().ByName("data").Number()

// The numbers of the fields of google.protobuf.Struct, of an entry of its map, and of google.protobuf.Value.
const (
	entryField               = 1
	nameField, valueField    = 1, 2
	numberField, stringField = 2, 3
)

// DecodeItem returns what [proto.Unmarshal] would.
func DecodeItem(encoded []byte) (*v1.Item, error) {
	item := new(v1.Item)
	for rest := encoded; len(rest) > 0; {
		number, _, length := protowire.ConsumeField(rest)
		if length < 0 {
			break
		}
		if number != dataField {
			rest = rest[length:]
			continue
		}
		object, after, isDelimited := cutField(rest, dataField)
		data := decodeObject(object)
		if !isDelimited || data == nil {
			break
		}
		if err := proto.Unmarshal(encoded[:len(encoded)-len(rest)], item); err != nil {
			return nil, err
		}
		item.Data = data
		return item, proto.UnmarshalOptions{Merge: true}.Unmarshal(after, item)
	}
	return item, proto.Unmarshal(encoded, item)
}

// cutField splits off a length-delimited field, if the one with the number comes first.
func cutField(encoded []byte, number protowire.Number) (field, rest []byte, isFirst bool) {
	found, kind, tagLength := protowire.ConsumeTag(encoded)
	if found != number || kind != protowire.BytesType {
		return nil, nil, false
	}
	field, length := protowire.ConsumeBytes(encoded[tagLength:])
	if length < 0 {
		return nil, nil, false
	}
	return field, encoded[tagLength+length:], true
}

// decodeObject returns nil for what it cannot read.
func decodeObject(encoded []byte) *structpb.Struct {
	object := &structpb.Struct{Fields: map[string]*structpb.Value{}}
	for len(encoded) > 0 {
		entry, rest, _ := cutField(encoded, entryField)
		name, entry, _ := cutField(entry, nameField)
		content, extra, isWhole := cutField(entry, valueField)
		value := decodeValue(content)
		if !isWhole || len(extra) > 0 || value == nil || !utf8.Valid(name) {
			return nil
		}
		object.Fields[string(name)], encoded = value, rest
	}
	return object
}

// decodeValue returns nil for what it cannot read.
func decodeValue(encoded []byte) *structpb.Value {
	if text, rest, isText := cutField(encoded, stringField); isText && len(rest) == 0 && utf8.Valid(text) {
		return structpb.NewStringValue(string(text))
	}
	number, kind, tagLength := protowire.ConsumeTag(encoded)
	if number == numberField && kind == protowire.Fixed64Type && len(encoded) == tagLength+protowire.SizeFixed64() {
		bits, _ := protowire.ConsumeFixed64(encoded[tagLength:])
		return structpb.NewNumberValue(math.Float64frombits(bits))
	}
	value := new(structpb.Value)
	if err := proto.Unmarshal(encoded, value); err != nil {
		return nil
	}
	return value
}
