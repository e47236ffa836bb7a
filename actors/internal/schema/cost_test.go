package schema

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sort"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/tests/length"
)

const mostBytes = 16 << 20

type outcome string

const (
	accepted   outcome = "accepted"
	refused    outcome = "refused"
	tooComplex outcome = "too complex"
)

func outcomeOf(err error) outcome {
	switch {
	case err == nil:
		return accepted
	case errors.Is(err, ErrTooComplex):
		return tooComplex
	}
	return refused
}

func parse(t testing.TB, text string) *structpb.Struct {
	t.Helper()
	parsed := new(structpb.Struct)
	if err := protojson.Unmarshal([]byte(text), parsed); err != nil {
		t.Fatalf("%.200s: %v", text, err)
	}
	return parsed
}

// times joins copies of a text with commas. In each, @ is its index and § the next.
func times(count int, text string) string {
	parts := make([]string, count)
	for i := range parts {
		parts[i] = strings.ReplaceAll(strings.ReplaceAll(text, "@", fmt.Sprint(i)), "§", fmt.Sprint(i+1))
	}
	return strings.Join(parts, ",")
}

func nest(depth int, before, leaf, after string) string {
	return strings.Repeat(before, depth) + leaf + strings.Repeat(after, depth)
}

func list(count int, item string) string { return `{"a":[` + times(count, item) + `]}` }
func ofA(schema string) string           { return `{"properties":{"a":` + schema + `}}` }
func ofItems(schema string) string       { return ofA(`{"items":` + schema + `}`) }

// fanOut applies a subschema to the property a 2^40 times.
func fanOut(keyword, reference, leaf string) string {
	level := fmt.Sprintf(`"d@":{"$dynamicAnchor":"d@",%q:[{%[2]q:"#d§"},{%[2]q:"#d§"}]}`, keyword, reference)
	return `{"properties":{"a":{"$ref":"#d0"}},"$defs":{` + times(40, level) +
		`,"d40":{"$dynamicAnchor":"d40","allOf":[` + leaf + `]}}}`
}

func repeated(leaf string) string { return fanOut("allOf", "$ref", leaf) }

func union(extra string) string {
	branch := `{"type":"object","properties":{"op":{"const":"op@"},"of":{"$ref":"#/$defs/f"}}` + extra + `}`
	return `{"properties":{"a":{"$ref":"#/$defs/f"}},"$defs":{"f":{"oneOf":[` + times(8, branch) +
		`,{"type":"string"}]}}}`
}

func filter(leaf string) string { return `{"a":` + nest(30, `{"op":"op1","of":`, leaf, `}`) + `}` }

const (
	draft4 = `{"$schema":"http://json-schema.org/draft-04/schema#",`
	draft7 = `{"$schema":"http://json-schema.org/draft-07/schema#",`
)

var (
	longText = `{"a":"` + strings.Repeat("a", 65000) + `"}`
	wide     = `{"a":{` + times(6000, `"k@":0`) + `}}`
)

var costCases = []struct {
	name, schema, document string
	want                   outcome
}{
	{"union", union(""), filter(`"x"`), accepted},
	{"union with a bad leaf", union(""), filter(`1`), refused},
	{"closed union", union(`,"unevaluatedProperties":false`), filter(`"x"`), accepted},
	{"integers", ofItems(`{"type":"integer","minimum":0,"maximum":9,"multipleOf":1}`), list(32000, "7"), accepted},
	{"nullable", ofItems(`{"anyOf":[{"type":"null"},{"type":"string"},{"enum":[1,2,7]}]}`), list(32000, "7"), accepted},
	{"all items wrong", ofItems(`{"type":"string"}`), list(32000, "7"), refused},
	{"records", ofItems(`{"oneOf":[` + times(30, `{"required":["t"],"properties":{"t":{"const":@}}}`) + `]}`),
		list(2500, `{"t":7,"name":"abcdefg"}`), accepted},
	{"unique numbers", ofA(`{"uniqueItems":true}`), list(12000, "@"), accepted},
	{"unique lists", ofA(`{"uniqueItems":true}`), list(1000, nest(28, "[", "@", "]")), accepted},
	{"long enum", ofItems(`{"enum":[` + times(9000, "@") + `]}`), list(12000, "8999"), accepted},
	{"long enum missed", ofItems(`{"enum":[` + times(9000, "@") + `]}`), list(12000, "-1"), refused},
	{"huge exponents", ofItems(`{"type":"integer","multipleOf":1e-308}`), list(10000, "1e308"), accepted},
	{"slugs", ofItems(`{"pattern":"^[a-z0-9-]{1,255}$"}`), list(4000, `"a-slug-@"`), accepted},
	{"base64", ofA(`{"pattern":"^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$"}`),
		longText, accepted},
	{"dates", draft7 + ofItems(`{"format":"date"}`)[1:], list(5000, `"2099-03-25"`), accepted},
	{"many properties", `{"properties":{` + times(1700, `"field@":{"type":"string"}`) + `}}`, `{}`, accepted},
	{
		"many definitions", `{"properties":{` + times(400, `"f@":{"$ref":"#/$defs/d@"}`) + `},"$defs":{` +
			times(400, `"d@":{"properties":{"name":{"type":"string","maxLength":9}}}`) + `}}`, `{}`, accepted,
	},
	{"enum of objects", ofA(`{"enum":[` + times(4000, `{"k":@}`) + `]}`), `{"a":{"k":7}}`, accepted},
	{"metaschema", ofA(`{"$ref":"https://json-schema.org/draft/2020-12/schema"}`),
		`{"a":{"properties":{` + times(2000, `"field@":{"type":"string"}`) + `}}}`, accepted},

	{"allOf", repeated("true"), `{"a":1}`, tooComplex},
	{"anyOf", fanOut("anyOf", "$ref", "false"), `{"a":1}`, tooComplex},
	{"oneOf", fanOut("oneOf", "$ref", "false"), `{"a":1}`, tooComplex},
	{"dynamicRef", fanOut("allOf", "$dynamicRef", "true"), `{"a":1}`, tooComplex},
	{"under not", strings.Replace(repeated("true"), `{"$ref":"#d0"}`, `{"not":{"$ref":"#d0"}}`, 1),
		`{"a":1}`, tooComplex},
	{"unevaluatedProperties", repeated(`{"unevaluatedProperties":true}`), wide, tooComplex},
	{"unevaluatedItems", strings.Replace(repeated("true"), `"#d0"`, `"#d0","unevaluatedItems":true`, 1),
		list(32000, "0"), tooComplex},
	{"uniqueItems", repeated(`{"uniqueItems":true}`), list(12000, "@"), tooComplex},
	{"enum", repeated(`{"items":{"enum":[` + times(50, "[@]") + `]}}`), list(16000, "[0]"), tooComplex},
	{"required", repeated(`{"required":[` + times(3000, `"k@"`) + `]}`), wide, tooComplex},
	{"propertyNames", repeated(`{"propertyNames":{"maxLength":9}}`), wide, tooComplex},
	{"multipleOf", repeated(`{"items":{"multipleOf":1e-308}}`), list(2500, "1.2345678901234567e308"), tooComplex},
	{"length", repeated(`{"minLength":1}`), `{"a":"` + strings.Repeat("é", 32000) + `"}`, tooComplex},
	{"patternProperties", ofA(`{"patternProperties":{` + times(500, `"x@":true`) + `}}`), wide, tooComplex},
	{"counted repeat", ofA(`{"pattern":"\\pL{1000}b"}`), longText, tooComplex},
	{"format", draft7 + ofItems(`{"allOf":[` + times(500, `{"format":"uri"}`) + `]}`)[1:],
		list(9000, `"a:/b"`), tooComplex},
	{"patterns as data", draft7 + ofItems(`{"format":"regex"}`)[1:], list(9000, `"\\pL"`), tooComplex},
	{"long chain", `{"$ref":"#/$defs/d0","$defs":{` + times(1100, `"d@":{"$ref":"#/$defs/d§"}`) + `,"d1100":true}}`,
		`{}`, tooComplex},
	{"long quotations", ofA(`{"allOf":[` + times(30, `{"pattern":"^b@"}`) + `]}`),
		strings.ReplaceAll(longText, "aa", `\u0001\u0001`), refused},

	{"subschemas", `{"allOf":[` + times(21000, "{}") + `]}`, `{}`, tooComplex},
	{"long key", `{"properties":{"` + strings.Repeat("k", 50000) + `":{"allOf":[` + times(1000, "{}") + `]}}}`,
		`{}`, tooComplex},
	{"long programs", `{"pattern":"` + strings.Repeat("a{1000}", 3000) + `"}`, `{}`, tooComplex},
	{"folded ranges", `{"pattern":"(?i)` + strings.Repeat(`[B-\\x{1e942}]`, 3000) + `"}`, `{}`, tooComplex},
}

// growingSchemas are expensive to compile in different ways.
var growingSchemas = map[string]func(n int) string{
	"subschemas": func(n int) string { return `{"allOf":[` + times(n, "{}") + `]}` },
	"properties": func(n int) string { return `{"properties":{` + times(n, `"field@":{"type":"string"}`) + `}}` },
	"deep":       func(n int) string { return nest(28, `{"not":`, `{"allOf":[`+times(n, "{}")+`]}`, `}`) },
	"long key": func(n int) string {
		return `{"$defs":{"` + strings.Repeat("é", 2000) + `":{"allOf":[` + times(n, "{}") + `]}},"$ref":"#/$defs/` +
			strings.Repeat("é", 2000) + `"}`
	},
	"mistakes":  func(n int) string { return nest(9, `{"not":`, `{"allOf":[`+times(n, "0")+`]}`, `}`) },
	"bad types": func(n int) string { return nest(28, `{"not":`, `{"type":[`+times(n, `"@"`)+`]}`, `}`) },
	"numbers":   func(n int) string { return draft4 + `"enum":[` + times(n, "§e-300") + `]}` },
	"constants": func(n int) string { return draft4 + `"enum":[` + times(n, `{"":{"":@}}`) + `]}` },
	"references": func(n int) string {
		return `{"$ref":"#/$defs/d0","$defs":{` + times(n, `"d@":{"$ref":"#/$defs/d§"}`) +
			fmt.Sprintf(`,"d%d":true}}`, n)
	},
	"ids": func(n int) string { return `{"allOf":[` + times(n, `{"$id":"i@"}`) + `]}` },
	"long id": func(n int) string {
		return `{"$id":"http://x/` + strings.Repeat("a/", 5000) + `","allOf":[` + times(n, `{"$ref":"#"}`) + `]}`
	},
	"anchors": func(n int) string { return `{"allOf":[` + times(n, `{"$dynamicAnchor":"a@"}`) + `]}` },
	"strays": func(n int) string {
		return `{"x":[` + times(n, "{}") + `],"allOf":[` + times(n, `{"$ref":"#/x/@"}`) + `]}`
	},
	"patterns":    func(n int) string { return `{"allOf":[` + times(n, `{"pattern":"^.{0,999}@"}`) + `]}` },
	"classes":     func(n int) string { return `{"pattern":"(?i)[` + times(n, `\\pL`) + `]"}` },
	"folds":       func(n int) string { return `{"pattern":"(?i)` + times(n, `[B-\\x{1e942}]`) + `"}` },
	"alternation": func(n int) string { return `{"pattern":"` + times(n, `(a|b.)|`) + `\\u0041"}` },
}

// largest returns the largest schema of a kind that is within the budget, give or take a tenth.
func largest(t testing.TB, grow func(int) string) *structpb.Struct {
	var sizes []int
	for n := 20000; n > 0; n = n * 9 / 10 {
		sizes = append(sizes, n)
	}
	first := sort.Search(len(sizes), func(i int) bool {
		text := grow(sizes[i])
		if len(text) > 64<<10 {
			return false
		}
		_, err := new(compilation).run(parse(t, text))
		return !errors.Is(err, ErrTooComplex)
	})
	if first == len(sizes) {
		t.Fatal("no schema of this kind is within the budget")
	}
	return parse(t, grow(sizes[first]))
}

// skipUnderRace is for the tests at the edge of the budget. They run on one goroutine, so the detector finds nothing.
func skipUnderRace(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok &&
		slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector empties pools, which adds to what is allocated")
	}
}

func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// checkCost compiles and validates, and checks the allocation of each, and that steps and answer are the same twice.
func checkCost(t testing.TB, source, document *structpb.Struct) (err error) {
	t.Helper()
	var root *node
	if bytes := allocated(func() { root, err = new(compilation).run(source) }); bytes > mostBytes {
		t.Errorf("compiling allocates %d bytes", bytes)
	}
	if err != nil {
		return err
	}
	var first, second validation
	if bytes := allocated(func() { err = first.run(root, document) }); bytes > mostBytes {
		t.Errorf("validating allocates %d bytes", bytes)
	}
	root, _ = new(compilation).run(source)
	if again := second.run(root, document); first.spent != second.spent || fmt.Sprint(again) != fmt.Sprint(err) {
		t.Errorf("%d steps gave %v, and then %d gave %v", first.spent, err, second.spent, again)
	}
	if first.spent > maxSteps && err == nil {
		t.Errorf("accepted after %d steps", first.spent)
	}
	return err
}

func TestOrdinaryDataPassesAndDearDataIsRefused(t *testing.T) {
	length.Slow(t)
	skipUnderRace(t)
	for _, test := range costCases {
		t.Run(test.name, func(t *testing.T) {
			err := checkCost(t, parse(t, test.schema), parse(t, test.document))
			if outcomeOf(err) != test.want ||
				(test.want == tooComplex && !strings.Contains(err.Error(), "too complex")) {
				t.Errorf("got %v, want it %s", err, test.want)
			}
		})
	}
}

func TestTheLargestSchemasCompileWithinTheBudget(t *testing.T) {
	length.Slow(t)
	skipUnderRace(t)
	for name, grow := range growingSchemas {
		t.Run(name, func(t *testing.T) { _ = checkCost(t, largest(t, grow), nil) })
	}
}

func TestTheCacheIsBoundedInBytes(t *testing.T) {
	c := newCache(100)
	for i := range byte(5) {
		c.add(digest{i}, cacheEntry{root: anything, bytes: 40})
		c.add(digest{i}, cacheEntry{root: anything, bytes: 40})
	}
	_, hasOlder := c.get(digest{2})
	_, hasNewer := c.get(digest{3})
	if hasOlder || !hasNewer || c.free != 20 {
		t.Errorf("it keeps %d entries, and has %d bytes free", c.entries.Len(), c.free)
	}
}

func BenchmarkValidating(b *testing.B) {
	for _, test := range costCases {
		source, document := parse(b, test.schema), parse(b, test.document)
		b.Run(test.name, func(b *testing.B) {
			_ = new(Allowance).ValidateSchema(source)
			for b.Loop() {
				_ = Validate(source, document)
			}
		})
	}
}

func BenchmarkCompiling(b *testing.B) {
	for name, grow := range growingSchemas {
		b.Run(name, func(b *testing.B) {
			source := largest(b, grow)
			var c compilation
			for b.Loop() {
				c = compilation{}
				_, _ = c.run(source)
			}
			b.ReportMetric(float64(c.spent), "steps")
			b.ReportMetric(float64(len(c.nodes)), "nodes")
		})
	}
}

func TestTheSchemasOfOneDefinitionShareABudget(t *testing.T) {
	source := parse(t, `{"allOf":[`+strings.Repeat(`{"type":"object"},`, 900)+`true]}`)
	var allowance Allowance
	accepted := 0
	for allowance.ValidateSchema(source) == nil && accepted < 1000 {
		accepted++
	}
	if accepted < 12 || accepted > 50 {
		t.Errorf("%d expensive schemas are accepted together, want 12 to 50", accepted)
	}
	if err := allowance.ValidateSchema(source); !errors.Is(err, ErrTooComplex) {
		t.Errorf("got %v, want ErrTooComplex", err)
	}
}
