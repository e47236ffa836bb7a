package tstypes

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"
)

// References are written out in place, so a small schema could give a huge type. What is beyond these bounds is Json.
const (
	maxDepth      = 32
	maxReferences = 1000
)

// translation turns one JSON Schema into a type. It leaves out what a type cannot say, such as a pattern.
type translation struct {
	root *structpb.Value
	// open are the schemas that are being translated, outermost first.
	open       []*structpb.Value
	references int
}

type keywords = map[string]*structpb.Value

// typeOfDocument returns the type of an object that fits a schema, which may be nil.
func typeOfDocument(schema *structpb.Struct) union {
	t := translation{root: structpb.NewStructValue(schema)}
	return t.typeOf(t.root, "object")
}

// typeOf translates a schema. If that names no types, its value has the implied ones, or else any.
func (t *translation) typeOf(schema *structpb.Value, implied ...string) union {
	if isFalse(schema) {
		return nil
	}
	if len(t.open) == maxDepth || slices.Contains(t.open, schema) {
		return union{anyJSON}
	}
	t.open = append(t.open, schema)
	defer func() { t.open = t.open[:len(t.open)-1] }()

	has := schema.GetStructValue().GetFields()
	if literals, isFinite := literalsOf(has); isFinite {
		return literals
	}
	types := typesOf(has, implied)
	parts := t.combined(has, types)
	if len(parts) == 0 || has["properties"] != nil || has["items"] != nil {
		parts = append(parts, t.ofTypes(has, types))
	}
	return intersection(parts)
}

func isFalse(schema *structpb.Value) bool {
	_, isBool := schema.GetKind().(*structpb.Value_BoolValue)
	return isBool && !schema.GetBoolValue()
}

// literalsOf returns the values of a schema that lists them, unless one is a list or an object.
func literalsOf(has keywords) (literals union, isFinite bool) {
	values := has["enum"].GetListValue().GetValues()
	if only := has["const"]; only != nil {
		values = []*structpb.Value{only}
	}
	for _, value := range values {
		if value.GetListValue() != nil || value.GetStructValue() != nil {
			return nil, false
		}
		literals = append(literals, literal(value))
	}
	return literals, len(literals) > 0
}

func typesOf(has keywords, implied []string) []string {
	switch {
	case has["type"].GetStringValue() != "":
		return []string{has["type"].GetStringValue()}
	case has["type"] != nil:
		return stringsOf(has["type"])
	case len(implied) > 0:
		return implied
	case has["properties"] != nil:
		return []string{"object"}
	case has["items"] != nil:
		return []string{"array"}
	}
	return nil
}

func stringsOf(list *structpb.Value) (all []string) {
	for _, value := range list.GetListValue().GetValues() {
		all = append(all, value.GetStringValue())
	}
	return all
}

// combined returns the types of the other schemas that a value must fit. One that says nothing of its type is left out,
// since it would allow every field.
func (t *translation) combined(has keywords, types []string) (parts []union) {
	if reference := has["$ref"]; reference != nil && t.references < maxReferences {
		t.references++
		parts = append(parts, t.typeOf(t.find(reference.GetStringValue()), types...))
	}
	for _, part := range has["allOf"].GetListValue().GetValues() {
		parts = append(parts, t.typeOf(part))
	}
	for _, keyword := range []string{"anyOf", "oneOf"} {
		var either union
		for _, alternative := range has[keyword].GetListValue().GetValues() {
			either = append(either, t.typeOf(alternative)...)
		}
		if has[keyword] != nil {
			parts = append(parts, either)
		}
	}
	return slices.DeleteFunc(parts, func(part union) bool { return slices.Contains(part, anyJSON) })
}

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

// find returns the schema that a JSON pointer names, and nil for any other reference.
func (t *translation) find(reference string) *structpb.Value {
	pointer, err := url.PathUnescape(reference)
	steps := strings.Split(pointer, "/")
	if err != nil || steps[0] != "#" {
		return nil
	}
	found := t.root
	for _, step := range steps[1:] {
		found = found.GetStructValue().GetFields()[pointerEscapes.Replace(step)]
	}
	return found
}

func (t *translation) ofTypes(has keywords, types []string) (either union) {
	if len(types) == 0 {
		return union{anyJSON}
	}
	for _, name := range types {
		switch name {
		case "string", "number", "boolean", "null":
			either = append(either, name)
		case "integer":
			either = append(either, "number")
		case "array":
			either = append(either, t.ofArray(has))
		case "object":
			either = append(either, t.ofObject(has))
		}
	}
	return either
}

func (t *translation) ofArray(has keywords) string {
	if has["prefixItems"] != nil {
		return anyJSON + "[]"
	}
	return t.typeOf(has["items"]).operand() + "[]"
}

// ofObject allows only the properties that a schema lists, if it lists any. Otherwise a misspelt field would compile.
func (t *translation) ofObject(has keywords) string {
	listed, required := has["properties"].GetStructValue().GetFields(), stringsOf(has["required"])
	names := slices.Concat(slices.Collect(maps.Keys(listed)), required)
	slices.Sort(names)
	var members []string
	for _, name := range slices.Compact(names) {
		if description := listed[name].GetStructValue().GetFields()["description"].GetStringValue(); description != "" {
			members = append(members, comment(description))
		}
		colon := "?: "
		if slices.Contains(required, name) {
			colon = ": "
		}
		members = append(members, key(name)+colon+t.typeOf(listed[name]).String()+";")
	}
	switch others, hasPatterns := has["additionalProperties"], has["patternProperties"] != nil; {
	case len(members) == 0 && !hasPatterns:
		return "{ [key: string]: " + t.typeOf(others).String() + " }"
	case hasPatterns || others.GetStructValue() != nil || (len(listed) == 0 && !isFalse(others)):
		members = append(members, "[key: string]: Json | undefined;")
	}
	return block(members)
}
