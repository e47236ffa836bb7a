package tstypes

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The SDK's tests give such files to the compiler.

func schemaOf(t *testing.T, text string) *structpb.Struct {
	schema := new(structpb.Struct)
	if err := protojson.Unmarshal([]byte(text), schema); err != nil {
		t.Fatal(err)
	}
	return schema
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

func TestSchemasBecomeTypes(t *testing.T) {
	for schema, want := range map[string]string{
		`true`:                                  `Json`,
		`false`:                                 `never`,
		`{"type": ["null", "integer"]}`:         `number | null`,
		`{"enum": ["a\"\n", -1.5, true, null]}`: `"a\"\u{a}" | -1.5 | true | null`,
		`{"const": [1], "type": "array"}`:       `Json[]`,
		`{"items": {"enum": [1, 2]}}`:           `(1 | 2)[]`,
		`{"$ref": "#/$defs/a~1b"}`:              `string`,
		`{"$ref": "#"}`:                         `Json`,
		`{"anyOf": [{"const": 1}, false]}`:      `1`,
		`{"type": "string", "anyOf": [{"minLength": 3}, {"const": ""}]}`: `string`,
		`{"type": "object", "additionalProperties": false}`:              `{ [key: string]: never }`,
		`{"type": "object", "additionalProperties": {"type": "number"}}`: `{ [key: string]: number }`,

		`{"type": "object", "required": ["a"]}`:              `{ a: Json; [key: string]: Json | undefined; }`,
		`{"properties": {"a b": {"description": "*/\n@x"}}}`: `{ /** *&#47; &#64;x */ "a b"?: Json; }`,

		`{"allOf": [{"properties": {"a": {}}}, {"properties": {"b": {}}}]}`: `({ a?: Json; } & { b?: Json; })`,
	} {
		document := schemaOf(t, `{"$defs": {"a/b": {"type": "string"}}, "properties": {"x": `+schema+`}}`)
		if got := oneLine(typeOfDocument(document).String()); got != "{ x?: "+want+"; }" {
			t.Errorf("%s gives %s, want %s", schema, got, want)
		}
	}
}

func TestReferencesThatDoubleAtEachStepGiveASmallType(t *testing.T) {
	var definitions []string
	for i := range 40 {
		next := fmt.Sprintf(`{"$ref": "#/$defs/%d"}`, i+1)
		definitions = append(definitions, fmt.Sprintf(`"%d": {"properties": {"a": %s, "b": %[2]s}}`, i, next))
	}
	schema := schemaOf(t, `{"$ref": "#/$defs/0", "$defs": {`+strings.Join(definitions, ",")+`}}`)
	if size := len(typeOfDocument(schema).String()); size > 200_000 {
		t.Errorf("the type has %d bytes", size)
	}
}

func TestBuildsMustAgreeOnACommandsTypes(t *testing.T) {
	old := &v1.CommandDescription{Name: "Do", Level: 16, Nodes: []string{"n1"}}
	stricter := &v1.CommandDescription{Name: "Do", Level: 32, Nodes: []string{"n2"}}
	if _, err := File(&v1.App{}, []*v1.CommandDescription{old, stricter}, ""); err != nil {
		t.Error(err)
	}
	stricter.ArgsSchema = schemaOf(t, `{"required": ["a"]}`)
	_, err := File(&v1.App{}, []*v1.CommandDescription{old, stricter}, "")
	if want := "Do has other types on n1 than on n2"; !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}
