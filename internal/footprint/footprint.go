// Package footprint estimates the memory that a message takes once it is decoded, which can be fifty times its size.
// Each estimate is one pass that allocates nothing.
//
// It is not API.
package footprint

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"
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
	for len(encoded) > 0 && depth > 0 {
		number, kind, length := protowire.ConsumeField(encoded)
		if length < 0 {
			break
		}
		switch field := message.Fields().ByNumber(number); {
		case field == nil:
		case field.Message() == nil || kind != protowire.BytesType:
			total += scalarBytes
		default:
			_, _, tagLength := protowire.ConsumeTag(encoded)
			inner, _ := protowire.ConsumeBytes(encoded[tagLength:])
			total += listBytes + overhead(inner, field.Message(), depth-1)
			if field.Message().FullName() == "google.protobuf.Struct" {
				total += objectBytes - listBytes
			}
		}
		encoded = encoded[length:]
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
