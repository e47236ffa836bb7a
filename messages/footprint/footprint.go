// Package footprint estimates the memory that a message takes once it is decoded, which can be fifty times its size.
// Each estimate is one pass that allocates nothing.
//
// It is not API.
package footprint

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/wire"
)

// About what Go allocates for each, beside any text.
const (
	valueBytes = 96
	listBytes  = 80
	// The smallest map has room for eight entries.
	objectBytes = 336
	// A string in a list, or a number.
	scalarBytes = 16
)

// OfJSON is for JSON text, which need not be valid.
func OfJSON(text []byte) int {
	total, inString := len(text), false
	for i := 0; i < len(text); i++ {
		switch character := text[i]; {
		case character == '"':
			inString = !inString
		case character == '\\':
			i++
		case inString:
		case character == ',':
			total += valueBytes
		case character == '[':
			total += valueBytes + listBytes
		case character == '{':
			total += valueBytes + objectBytes
		}
	}
	return total
}

// OfWire is for protobuf's binary form. It stops where decoding would: at a bad field, or past a depth.
func OfWire(encoded []byte, message protoreflect.MessageDescriptor, depth int) int {
	return len(encoded) + overhead(encoded, message, depth)
}

func overhead(encoded []byte, message protoreflect.MessageDescriptor, depth int) (total int) {
	if depth == 0 {
		return 0
	}
	for found := range wire.Fields(encoded) {
		switch field := message.Fields().ByNumber(found.Number); {
		case field == nil:
		case field.Message() == nil || found.Type != protowire.BytesType:
			total += scalarBytes
		default:
			total += listBytes + overhead(found.Bytes, field.Message(), depth-1)
			if field.Message().FullName() == "google.protobuf.Struct" {
				total += objectBytes - listBytes
			}
		}
	}
	return total
}

// OfValues is for JSON data that has been decoded, and leaves its text out.
func OfValues(data *structpb.Struct) int {
	if data == nil {
		return 0
	}
	total := objectBytes
	for _, value := range data.Fields {
		total += ofValue(value)
	}
	return total
}

func ofValue(value *structpb.Value) int {
	total := valueBytes + OfValues(value.GetStructValue())
	if list := value.GetListValue(); list != nil {
		total += listBytes
		for _, element := range list.Values {
			total += ofValue(element)
		}
	}
	return total
}

// OfEncodedValues is [OfValues] for data as it is stored, whose depth has been checked.
func OfEncodedValues(data []byte) int {
	total := objectBytes
	for entry := range wire.Fields(data) {
		for part := range wire.Fields(entry.Bytes) {
			if part.Number == wire.EntryValue {
				total += ofEncodedValue(part.Bytes)
			}
		}
	}
	return total
}

func ofEncodedValue(value []byte) int {
	total := valueBytes
	switch kind := wire.First(value); kind.Number {
	case wire.ValueStruct:
		total += OfEncodedValues(kind.Bytes)
	case wire.ValueList:
		total += listBytes
		for element := range wire.Fields(kind.Bytes) {
			total += ofEncodedValue(element.Bytes)
		}
	}
	return total
}
