package openapi

import (
	"fmt"
	"math"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// schemas describes messages and enums as protojson writes them, by name.
type schemas map[string]object

func nameOf(descriptor protoreflect.Descriptor) string {
	return strings.TrimPrefix(string(descriptor.FullName()), string(descriptor.ParentFile().Package())+".")
}

// message adds a message and all that it refers to. A closed one allows no unknown field.
func (s schemas) message(message protoreflect.MessageDescriptor, closed bool) object {
	if message.ParentFile().Package() == "google.protobuf" {
		return wellKnown(message)
	}
	name := nameOf(message)
	if s[name] != nil {
		return reference("schemas", name)
	}
	properties := object{}
	schema := object{"type": "object", "properties": properties}
	s[name] = schema // Before its fields, which may refer to it.
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		properties[field.JSONName()] = s.field(field, closed)
	}
	if closed {
		schema["additionalProperties"] = false
	}
	pairs, note := conflicts(message)
	if len(pairs) > 0 {
		schema["not"] = object{"anyOf": pairs}
	}
	described(schema, commentOf(message), note)
	return reference("schemas", name)
}

// conflicts lists the pairs of fields that a oneof keeps apart. OpenAPI's oneOf would demand that one is set.
func conflicts(message protoreflect.MessageDescriptor) (pairs []object, note string) {
	for i := range message.Oneofs().Len() {
		var names []string
		for fields, j := message.Oneofs().Get(i).Fields(), 0; j < fields.Len(); j++ {
			for _, earlier := range names {
				pairs = append(pairs, object{"required": []string{earlier, fields.Get(j).JSONName()}})
			}
			names = append(names, fields.Get(j).JSONName())
		}
		if len(names) > 1 {
			note += fmt.Sprintf("At most one of these is set: %s. ", strings.Join(names, ", "))
		}
	}
	return pairs, strings.TrimSpace(note)
}

func (s schemas) field(field protoreflect.FieldDescriptor, closed bool) object {
	var schema object
	switch {
	case field.IsMap():
		schema = object{"type": "object", "additionalProperties": s.value(field.MapValue(), closed)}
	case field.IsList():
		schema = object{"type": "array", "items": s.value(field, closed)}
	default:
		schema = s.value(field, closed)
	}
	if schema["$ref"] != nil && commentOf(field) != "" { // What stands beside a reference is ignored.
		schema = object{"allOf": []object{schema}}
	}
	return described(schema, commentOf(field))
}

func (s schemas) value(field protoreflect.FieldDescriptor, closed bool) object {
	switch field.Kind() {
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return s.message(field.Message(), closed)
	case protoreflect.EnumKind:
		return s.enum(field.Enum())
	case protoreflect.BoolKind:
		return object{"type": "boolean"}
	case protoreflect.StringKind:
		return object{"type": "string"}
	case protoreflect.BytesKind:
		return object{"type": "string", "format": "byte"}
	case protoreflect.Int32Kind, protoreflect.Sint32Kind, protoreflect.Sfixed32Kind:
		return object{"type": "integer", "format": "int32"}
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return object{"type": "integer", "format": "int64", "minimum": 0, "maximum": uint32(math.MaxUint32)}
	case protoreflect.Int64Kind, protoreflect.Sint64Kind, protoreflect.Sfixed64Kind:
		return object{"type": "string", "pattern": `^-?[0-9]{1,19}$`}
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return object{"type": "string", "pattern": `^[0-9]{1,20}$`}
	default:
		return object{"type": "number", "format": field.Kind().String()}
	}
}

func (s schemas) enum(enum protoreflect.EnumDescriptor) object {
	var names []protoreflect.Name
	var meanings []string
	for i := range enum.Values().Len() {
		value := enum.Values().Get(i)
		names = append(names, value.Name())
		if comment := commentOf(value); comment != "" {
			meanings = append(meanings, fmt.Sprintf("- `%s`: %s", value.Name(), comment))
		}
	}
	s[nameOf(enum)] = described(object{"type": "string", "enum": names}, commentOf(enum), strings.Join(meanings, "\n"))
	return reference("schemas", nameOf(enum))
}

// wellKnown has the types that the API uses. Another must be added here, since each has a JSON form of its own.
func wellKnown(message protoreflect.MessageDescriptor) object {
	switch message.Name() {
	case "Timestamp":
		return object{"type": "string", "format": "date-time"}
	case "Duration":
		return object{"type": "string", "pattern": `^-?[0-9]+(\.[0-9]{1,9})?s$`, "example": "3600s"}
	case "Struct":
		return object{"type": "object", "additionalProperties": true}
	case "Value":
		return object{"nullable": true} // Without a type, it takes any JSON value.
	case "ListValue":
		return object{"type": "array", "items": object{"nullable": true}}
	}
	panic(fmt.Sprintf("openapi: the JSON form of %s is not described", message.FullName()))
}
