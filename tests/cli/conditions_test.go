package cli_test

import (
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tenantry/tenantry/actors/querytext"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAConditionIsReadAndWrittenBack(t *testing.T) {
	t.Parallel()
	for text, wire := range map[string]string{
		`status=open`:               `"status", "equals": "open"`,
		` status != in work `:       `"status", "notEquals": "in work"`,
		`a.b<-1.5e3`:                `"a.b", "lessThan": -1500`,
		`due<=2030-01-31`:           `"due", "atMost": "2030-01-31"`,
		`zip>01234`:                 `"zip", "greaterThan": "01234"`,
		`zip>="10115"`:              `"zip", "atLeast": "10115"`,
		`paid=true`:                 `"paid", "equals": true`,
		`paid=True`:                 `"paid", "equals": "True"`,
		`owner=null`:                `"owner", "equals": null`,
		`owner=""`:                  `"owner", "equals": ""`,
		`note=made in Köln, 2`:      `"note", "equals": "made in Köln, 2"`,
		`"a=b c" = "<\n>"`:          `"a=b c", "equals": "<\n>"`,
		`tags contains 7`:           `"tags", "contains": 7`,
		`phone prefix 49`:           `"phone", "prefix": "49"`,
		`x in a, 1,"b,c" ,null,"1"`: `"x", "in": ["a", 1, "b,c", null, "1"]`,
		`$id in 7,9007199254740993`: `"$id", "in": ["7", "9007199254740993"]`,
		`$name=null`:                `"$name", "equals": "null"`,
		`$key=12`:                   `"$key", "equals": "12"`,
		`$key=null`:                 `"$key", "equals": null`,
	} {
		t.Run(text, func(t *testing.T) {
			want := new(v1.Condition)
			rig.Check(t, protojson.Unmarshal([]byte(`{"field": `+wire+`}`), want))
			rig.Equal(t, rig.Call(querytext.Parse([]string{text, querytext.Condition(want)})).OK(t),
				[]*v1.Condition{want, want})
		})
	}
}

func TestASlipInAConditionIsNotTakenForAString(t *testing.T) {
	t.Parallel()
	for text, cause := range map[string]string{
		`status`: "needs an operator", `=7`: "lacks a field", `status=`: "lacks a value", `x in a,,b`: "lacks a value",
		`status==open`: "second operator", `a=1 and b=2`: "second operator", `a<>1`: "second operator",
		`a=>1`: "second operator", `status='open'`: "quotes", `status="open`: "quotes", `status=“open”`: "quotes",
		`x in [a,b]`: "brackets", `x in (a,b)`: "brackets", `x not in a`: `"x not"`, `x~=a`: `"x~"`,
		`n=9007199254740993`: "2^53", `n=1e999`: "too large", "a=\xff": "UTF-8",
	} {
		t.Run(text, func(t *testing.T) { rig.Call(querytext.Parse([]string{text})).Fails(t, cause) })
	}
}
