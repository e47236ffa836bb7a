// Package wire reads protobuf's binary form, where decoding all of a message with the library would cost too much.
//
// It is not API.
package wire

import (
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Field is one field of an encoded message. Its slices are parts of that.
type Field struct {
	Number protowire.Number
	Type   protowire.Type
	// Bits is the value of a varint or of a 64-bit number, and Bytes that of a string or a message.
	Bits  uint64
	Bytes []byte
	// Whole is the field with its tag.
	Whole []byte
}

// Malformed is the number of a last field that has all which cannot be read. The library refuses its Whole too.
const Malformed protowire.Number = 0

// Fields yields those of an encoded message.
func Fields(encoded []byte) iter.Seq[Field] {
	return func(yield func(Field) bool) {
		for rest := encoded; len(rest) > 0; {
			field := First(rest)
			if !yield(field) {
				return
			}
			rest = rest[len(field.Whole):]
		}
	}
}

// First returns the first field of an encoded message, which is [Malformed] if there is none.
func First(encoded []byte) (field Field) {
	var tagLength, length int
	field.Number, field.Type, tagLength = protowire.ConsumeTag(encoded)
	switch {
	case tagLength < 0:
	case field.Type == protowire.BytesType:
		field.Bytes, length = protowire.ConsumeBytes(encoded[tagLength:])
	case field.Type == protowire.VarintType:
		field.Bits, length = protowire.ConsumeVarint(encoded[tagLength:])
	case field.Type == protowire.Fixed64Type:
		field.Bits, length = protowire.ConsumeFixed64(encoded[tagLength:])
	default:
		length = protowire.ConsumeFieldValue(field.Number, field.Type, encoded[tagLength:])
	}
	if tagLength < 0 || length < 0 {
		return Field{Number: Malformed, Whole: encoded}
	}
	field.Whole = encoded[:tagLength+length]
	return field
}

// HasBytes reports whether the field has a number, and holds a string or a message.
func (f Field) HasBytes(number protowire.Number) bool {
	return f.Number == number && f.Type == protowire.BytesType
}

// NumberOf returns the number of a message's field. It panics if there is no such field.
func NumberOf[M proto.Message](name protoreflect.Name) protowire.Number {
	var none M
	return none.ProtoReflect().Descriptor().Fields().ByName(name).Number()
}

// The numbers of the fields of google.protobuf.Struct, of an entry of its map, and of google.protobuf.Value.
const (
	StructEntry = 1

	EntryName  = 1
	EntryValue = 2

	ValueNumber = 2
	ValueString = 3
	ValueStruct = 5
	ValueList   = 6
)
