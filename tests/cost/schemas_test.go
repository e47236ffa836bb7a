package cost_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
)

// A family is a kind of workspace: its schemas, and data that makes them work.
type family struct {
	schema func(random *rand.Rand, size int) string
	data   shape
}

func ofA(schema string) string     { return `{"properties":{"a":` + schema + `}}` }
func ofItems(schema string) string { return ofA(`{"items":` + schema + `}`) }

func sized(schema func(size int) string) func(*rand.Rand, int) string {
	return func(_ *rand.Rand, size int) string { return schema(size) }
}

var families = map[string]family{
	"union": {sized(func(size int) string {
		branch := `{"properties":{"op":{"const":"op@"},"of":{"$ref":"#/$defs/f"}},"unevaluatedProperties":false}`
		return `{"properties":{"a":{"$ref":"#/$defs/f"}},"$defs":{"f":{"anyOf":[` + upTo(size/4, branch) + `]}}}`
	}), shape{"a deep filter", func(int) string { return `{"a":` + nest(30, `{"op":"op0","of":`, "{}", "}") + `}` }}},
	"fan": {func(random *rand.Rand, _ int) string {
		level := fmt.Sprintf(`"d@":{%q:[{"$ref":"#/$defs/d§"},{"$ref":"#/$defs/d§"}]}`, pick(random, "allOf", "oneOf"))
		return `{"properties":{"a":{"$ref":"#/$defs/d0"}},"$defs":{` + times(40, level) + `,"d40":` +
			pick(random, leaves...) + `}}`
	}, listOf("integers", "@")},
	"enum": {sized(func(size int) string { return ofItems(`{"enum":[` + upTo(size, "[@]") + `]}`) }),
		listOf("short lists", "[7]")},
	"record": {sized(func(size int) string {
		return ofA(`{"properties":{` + upTo(size/2, `"@":{"type":"number"}`) + `}}`)
	}),
		objectOf("many keys", `"@":0`)},
	"pattern": {sized(func(size int) string {
		return ofA(`{"pattern":"` + repeat(size/256, `(a|\\pL){1,20}`) + `b"}`)
	}),
		within(texts[0], `{"a":`, `}`)},
	"meta": {sized(func(int) string { return ofA(`{"$ref":"https://json-schema.org/draft/2020-12/schema"}`) }),
		shape{"a schema", func(size int) string { return `{"a":{"allOf":[` + upTo(size, `{"not":{}}`) + `]}}` }}},
	"random": {randomSchema, listOf("deep objects", nest(14, `{"a":[`, "@", "]}"))},
}

var familyNames = slices.Sorted(maps.Keys(families))

var leaves = []string{
	`true`, `false`, `{"type":"integer"}`, `{"uniqueItems":true}`, `{"multipleOf":1e-308}`, `{"minLength":1}`,
	`{"pattern":"^(a+)+$"}`, `{"required":["a","0"]}`, `{"const":{"a":[0]}}`, `{"enum":[0,"",[],{}]}`,
}

// In an applicator, each ? stands for a subschema.
var applicators = []string{
	`{"allOf":[?,?]}`, `{"anyOf":[?,?,?]}`, `{"oneOf":[?,?]}`, `{"not":?}`, `{"if":?,"then":?,"else":?}`,
	`{"items":?}`, `{"contains":?}`, `{"prefixItems":[?],"unevaluatedItems":?}`, `{"propertyNames":?}`,
	`{"properties":{"a":?},"unevaluatedProperties":?}`, `{"patternProperties":{"":?},"additionalProperties":?}`,
	`{"dependentSchemas":{"a":?}}`,
}

// randomSchema has definitions that apply the later ones to the same value, and all of them to the values inside.
func randomSchema(random *rand.Rand, size int) string {
	count := min(2+size/512, 60)
	reference := func(from int) string { return fmt.Sprintf(`{"$ref":"#/$defs/d%d"}`, from+random.IntN(count+1-from)) }
	var subschema func(definition, depth int) string
	subschema = func(definition, depth int) string {
		if depth == 0 {
			descent := `{"items":` + reference(0) + `,"additionalProperties":` + reference(0) + `}`
			return pick(random, pick(random, leaves...), reference(definition+1), descent)
		}
		schema := pick(random, applicators...)
		for range strings.Count(schema, "?") {
			schema = strings.Replace(schema, "?", subschema(definition, random.IntN(depth)), 1)
		}
		return schema
	}
	var definitions strings.Builder
	for i := range count {
		fmt.Fprintf(&definitions, `"d%d":%s,`, i, subschema(i, 3))
	}
	return fmt.Sprintf(`{"properties":{"a":{"$ref":"#/$defs/d0"}},"$defs":{%s"d%d":true}}`, &definitions, count)
}
