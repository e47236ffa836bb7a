package schema

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
)

// generator writes small schemas and documents that often meet.
type generator struct{ *rand.Rand }

func (g generator) pick(texts ...string) string { return texts[g.IntN(len(texts))] }

func (g generator) value(depth int) string {
	switch {
	case depth > 0 && g.IntN(3) == 0:
		return g.object(func() string { return g.value(depth - 1) })
	case depth > 0 && g.IntN(2) == 0:
		return g.list(g.IntN(4), func() string { return g.value(depth - 1) })
	}
	return g.pick("null", "true", "false", "0", "-0", "1", "2", "0.3", "7.5", "1e30", `""`, `"a"`, `"ab"`, `"é"`,
		`"2099-03-25"`)
}

func (g generator) list(count int, entry func() string) string {
	entries := make([]string, count)
	for i := range entries {
		entries[i] = entry()
	}
	return "[" + strings.Join(entries, ",") + "]"
}

func (g generator) object(entry func() string) string {
	var entries []string
	for _, name := range []string{"a", "b", "ab"} {
		if g.IntN(2) == 0 {
			entries = append(entries, fmt.Sprintf("%q:%s", name, entry()))
		}
	}
	return "{" + strings.Join(entries, ",") + "}"
}

func (g generator) schema(depth int) string {
	if depth == 0 || g.IntN(8) == 0 {
		return g.pick("true", "{}", "false", `{"type":"number"}`, `{"type":"string"}`)
	}
	inner := func() string { return g.schema(depth - 1) }
	families := []struct {
		keywords string
		value    func() string
	}{
		{"not if then else items contains propertyNames additionalProperties additionalItems", inner},
		{"unevaluatedProperties unevaluatedItems if", inner},
		{"allOf anyOf oneOf prefixItems", func() string { return g.list(1+g.IntN(3), inner) }},
		{"properties patternProperties dependentSchemas dependencies", func() string { return g.object(inner) }},
		{"minItems maxItems minLength maxLength minProperties maxProperties minContains maxContains",
			func() string { return g.pick("0", "1", "2") }},
		{"minimum maximum exclusiveMinimum exclusiveMaximum multipleOf",
			func() string { return g.pick("0.1", "1", "2", "2.5", "3") }},
		{"const enum", func() string { return g.list(1+g.IntN(2), func() string { return g.value(1) }) }},
		{"$ref", func() string { return g.pick(`"root"`, `"other"`, `"#"`) }},
	}
	keywords, used := []string{g.pick(`"title":""`, `"title":""`, `"uniqueItems":true`, `"required":["a"]`,
		`"pattern":"^a.$"`, `"format":"date"`,
		`"type":["integer","object","array"]`, `"dependentRequired":{"a":["b"]}`, `"$dynamicRef":"#n"`,
		`"$recursiveRef":"#"`)}, map[string]bool{}
	for range 1 + g.IntN(3) {
		family := families[g.IntN(len(families))]
		if keyword := g.pick(strings.Fields(family.keywords)...); !used[keyword] {
			used[keyword], keywords = true, append(keywords, fmt.Sprintf("%q:%s", keyword, family.value()))
		}
	}
	return "{" + strings.Join(keywords, ",") + "}"
}

func (g generator) root() string {
	draft := g.pick("draft/2020-12", "draft/2020-12", "draft/2019-09", "draft-07")
	anchor, extra := `"$dynamicAnchor":"n"`, ""
	if draft != "draft/2020-12" {
		anchor, extra = `"$recursiveAnchor":true`, fmt.Sprintf(`,"items":[%s],"additionalItems":%s`,
			g.schema(1), g.schema(1))
	}
	return fmt.Sprintf(`{"$schema":"https://json-schema.org/%s/schema","$id":"http://x/root",%s,"properties":{"a":%s}%s,
		"definitions":{"other":{"$id":"other",%[2]s,"allOf":[%[5]s]}}}`, draft, anchor, g.schema(3), extra, g.schema(2))
}

// compare holds our verdicts against those of the library's own validator, and returns how many were acceptances.
func compare(t *testing.T, seed uint64) (fitting int) {
	g := generator{rand.New(rand.NewPCG(seed, 0))}
	text := g.root()
	source, compiler := parse(t, text), jsonschema.NewCompiler()
	if err := compiler.AddResource(location, source.AsMap()); err != nil {
		t.Fatal(err)
	}
	reference, err := compiler.Compile(location)
	if got := checkCost(t, source, parse(t, `{"a":`+g.value(4)+`}`)); err != nil {
		if got == nil {
			t.Errorf("%s is accepted, despite %v", text, err)
		}
		return 0
	}
	for range 20 {
		data := `{"a":` + g.value(3) + `}`
		document := parse(t, data)
		got, want := Validate(source, document), reference.Validate(document.AsMap())
		if outcomeOf(got) != outcomeOf(want) || strings.Contains(fmt.Sprint(got), "too long") {
			t.Fatalf("seed %d: %s\nwith %s\ngot %v, want %v", seed, text, data, got, want)
		}
		if got == nil {
			fitting++
		}
	}
	return fitting
}

func TestGeneratedSchemasGetTheLibrarysVerdicts(t *testing.T) {
	const seeds = 400
	fitting := 0
	for seed := range uint64(seeds) {
		fitting += compare(t, seed)
	}
	if fitting < 4*seeds || fitting > 16*seeds {
		t.Errorf("%d of %d documents fit, so one verdict is hardly tested", fitting, 20*seeds)
	}
}

func FuzzVerdicts(f *testing.F) {
	f.Add(uint64(0))
	f.Fuzz(func(t *testing.T, seed uint64) { compare(t, seed) })
}

func FuzzCost(f *testing.F) {
	f.Add(union(""), filter("1"))
	f.Add(ofA(`{"pattern":"^\\u0041{1,9}$","multipleOf":0.1}`), `{"a":"A"}`)
	f.Fuzz(func(t *testing.T, schema, data string) {
		var source, document structpb.Struct
		options := protojson.UnmarshalOptions{RecursionLimit: 70}
		if len(schema)+len(data) <= 64<<10 && options.Unmarshal([]byte(schema), &source) == nil &&
			options.Unmarshal([]byte(data), &document) == nil {
			_ = checkCost(t, &source, &document)
		}
	})
}

func TestViolationsSayWhereAndWhat(t *testing.T) {
	for _, test := range [][3]string{
		{`{"required":["city"]}`, `{}`, "missing property 'city'"},
		{`{"additionalProperties":false}`, `{"c":1,"a":1,"b":1}`, "additional properties 'a', 'b', 'c' not allowed"},
		{ofItems(`{"type":"string"}`), `{"a":["",1,null]}`,
			"at '/a/1': got number, want string; at '/a/2': got null, want string"},
		{ofA(`{"multipleOf":0.1}`), `{"a":0.35}`, "at '/a': multipleOf: got 0.35, want 0.1"},
		{ofA(`{"uniqueItems":true}`), `{"a":[[0],1,[-0]]}`, "at '/a': items at 0 and 2 are equal"},
		{`{"$ref":"#"}`, `{}`, "the schema has a reference cycle that never reaches into the data"},
		{`{"minLength":"x"}`, `{}`, "at '/minLength': got string, want integer"},
	} {
		if got := fmt.Sprint(Validate(parse(t, test[0]), parse(t, test[1]))); got != test[2] {
			t.Errorf("%s: got %q, want %q", test[0], got, test[2])
		}
	}
}

func TestPatternsTakeECMAsEscapes(t *testing.T) {
	for _, test := range []struct{ source, match, mismatch string }{
		{`^[\u0041-\u005a]+$`, "AZ", "a"},
		{`^\u{1F600}$`, "😀", "u"},
		{`^[\uD83D\uDE00-\ud83d\ude4f]$`, "😁", "a"},
		{`^\cA\cj[\b]$`, "\x01\n\b", "cA"},
		{`^\u002e\\u0041$`, `.\u0041`, `x\u0041`},
		{`^[^]$`, "\n", "ab"},
		{`a[]|b`, "b", "a"},
		{`^\p{Script=Greek}\p{gc=Lu}$`, "αA", "aA"},
		{`^[(?=[]\u0041é$`, "[Aé", "xAé"},
		{`^\Q\u0041\E$`, `\u0041`, "A"}, // From here on, RE2 gives the meaning.
		{`^[^]a]$`, "b", "]"},
		{`^\101$`, "A", "1"},
	} {
		if p, err := compilePattern(test.source, new(budget)); err != nil || !p.MatchString(test.match) ||
			p.MatchString(test.mismatch) {
			t.Errorf("%s does not tell %q from %q: %v", test.source, test.match, test.mismatch, err)
		}
	}
	for source, want := range map[string]string{
		`a(?=b)`: "lookahead", `(?<!a)b`: "lookbehind", `(a)\1`: "backreferences",
		`(?<n>a)\k<n>`: "backreferences", `\u12`: "invalid escape", `a\`: "backslash",
	} {
		if got := fmt.Sprint(new(Allowance).
			ValidateSchema(parse(t, fmt.Sprintf(`{"pattern":%q}`, source)))); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}

func FuzzPatternsMatchAsInRE2(f *testing.F) {
	for _, source := range []string{
		``, `^$`, `(?m)^b$`, `\bb\B`, `(?i)É+`, `^(a|ab)*c?$`, `a.b`, `(?s)a.b`, `(a*)*b{2,3}`, `^a|b`, `(^)*b`,
	} {
		for _, text := range []string{"", "a\nb", "a bb", "é", "abac"} {
			f.Add(source, text)
		}
	}
	f.Fuzz(func(t *testing.T, source, text string) {
		var b budget
		b.within(func() {
			p, err := compilePattern(source, &b)
			if want, invalid := regexp.Compile(source); invalid == nil &&
				(err != nil || new(matcher).matches(p, text, &b) != want.MatchString(text)) {
				t.Errorf("%q differs on %q: %v", source, text, err)
			}
		})
	})
}
