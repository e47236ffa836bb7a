// Package goschema describes what encoding/json writes for a Go type, as a JSON Schema.
//
// It is not API.
package goschema

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

// Closed returns the schema of a type whose structs take no other fields than their own.
// A type that cannot be described, such as one that contains itself, gets the schema of any object.
func Closed(of reflect.Type) *structpb.Struct { return describe(of, true) }

// Open is like [Closed], and allows further fields.
func Open(of reflect.Type) *structpb.Struct { return describe(of, false) }

func describe(of reflect.Type, isClosed bool) *structpb.Struct {
	schema, err := jsonschema.ForType(of, &jsonschema.ForOptions{IgnoreInvalidTypes: true})
	if err != nil || schema == nil {
		schema = new(jsonschema.Schema)
	} else {
		correct(schema, of, isClosed)
	}
	schema.Type, schema.Types = "object", nil // A command's null counts as an empty object.
	encoded, err := json.Marshal(schema)
	described := new(structpb.Struct)
	if err != nil || protojson.Unmarshal(encoded, described) != nil {
		return &structpb.Struct{Fields: map[string]*structpb.Value{"type": structpb.NewStringValue("object")}}
	}
	return described
}

func implements[Interface any](of reflect.Type) bool {
	return reflect.PointerTo(of).Implements(reflect.TypeFor[Interface]())
}

// correct mends a schema where the library departs from encoding/json, and would refuse what that writes.
func correct(schema *jsonschema.Schema, of reflect.Type, isClosed bool) {
	isPointer := of.Kind() == reflect.Pointer
	for of.Kind() == reflect.Pointer {
		of = of.Elem()
	}
	switch {
	case of == reflect.TypeFor[time.Time]():
	case implements[json.Marshaler](of) || (implements[encoding.TextMarshaler](of) && !hasValueText(of)):
		replace(schema)
	case hasValueText(of):
		replaceByString(schema, isPointer)
	case of.Kind() == reflect.Slice && of.Elem().Kind() == reflect.Uint8:
		replaceByString(schema, true)
	case of.Kind() == reflect.Slice || of.Kind() == reflect.Array:
		correct(schema.Items, of.Elem(), isClosed)
	case of.Kind() == reflect.Map:
		schema.Type, schema.Types = "", []string{"null", "object"}
		correct(schema.AdditionalProperties, of.Elem(), isClosed)
	case of.Kind() == reflect.Struct:
		correctStruct(schema, of, isClosed)
	case of == reflect.TypeFor[json.Number]():
		replace(schema)
	case of.Kind() == reflect.String:
		listValues(schema, of, isPointer)
	}
}

// hasValueText is false for a type that is written as text only where it is addressable.
func hasValueText(of reflect.Type) bool {
	return of.Implements(reflect.TypeFor[encoding.TextMarshaler]())
}

func replace(schema *jsonschema.Schema, types ...string) {
	*schema = jsonschema.Schema{Description: schema.Description, Types: types}
}

func replaceByString(schema *jsonschema.Schema, mayBeNull bool) {
	replace(schema, "null", "string")
	if !mayBeNull {
		schema.Type, schema.Types = "string", nil
	}
}

// listValues gives a string type that has a method "Values() []T" those as its only ones.
func listValues(schema *jsonschema.Schema, of reflect.Type, mayBeNull bool) {
	method := reflect.Zero(of).MethodByName("Values")
	if !method.IsValid() || method.Type() != reflect.FuncOf(nil, []reflect.Type{reflect.SliceOf(of)}, false) {
		return
	}
	for _, value := range method.Call(nil)[0].Seq2() {
		schema.Enum = append(schema.Enum, value.String())
	}
	if mayBeNull {
		schema.Enum = append(schema.Enum, nil)
	}
}

func correctStruct(schema *jsonschema.Schema, of reflect.Type, isClosed bool) {
	if !isClosed {
		schema.AdditionalProperties = nil
	}
	seen := map[string]bool{}
	for _, field := range reflect.VisibleFields(of) {
		tag := field.Tag.Get("json")
		name, options, _ := strings.Cut(tag, ",")
		isPlainlyEmbedded := field.Anonymous && tag == "" && field.Type.Kind() == reflect.Struct
		if name == "" {
			name = field.Name
		}
		switch {
		case isPlainlyEmbedded || (!field.Anonymous && (!field.IsExported() || tag == "-")):
		case field.Anonymous || seen[name]: // The library gets its fields wrong.
			schema.Properties, schema.PropertyOrder, schema.Required, schema.AdditionalProperties = nil, nil, nil, nil
			return
		case schema.Properties[name] == nil: // It has left out a type that it cannot describe.
			schema.Properties[name] = new(jsonschema.Schema)
		case slices.Contains(strings.Split(options, ","), "string") && isQuotable(field.Type):
			seen[name] = true
			replaceByString(schema.Properties[name], field.Type.Kind() == reflect.Pointer)
		default:
			seen[name] = true
			correct(schema.Properties[name], field.Type, isClosed)
		}
	}
}

// isQuotable reports whether the option "string" applies to a field.
func isQuotable(of reflect.Type) bool {
	if of.Kind() == reflect.Pointer {
		of = of.Elem()
	}
	return (of.Kind() == reflect.String || (of.Kind() >= reflect.Bool && of.Kind() <= reflect.Float64)) &&
		!implements[json.Marshaler](of)
}
