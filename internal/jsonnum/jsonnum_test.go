package jsonnum_test

import (
	"encoding/json"
	"math/big"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/tenantry/tenantry/internal/jsonnum"
)

var zeros = strings.Repeat("0", 1<<20)

func TestTheFirstInexactIntegerHasItsPath(t *testing.T) {
	for object, want := range map[string]string{
		`{"id":9007199254740993,"data":{"n":9007199254740992,"s":"\"9007199254740993"}}`: "",
		`{"data":{"a":"x","b":[1,{"c":[]},"y",-9007199254740993],"c":9007199254740993}}`: "data.b[3]",
		`{"data" : {"\u00e9\\" : 9007199254740993}}`:                                     `data.é\`,
		`{"data":[1` + zeros + `]}`:                                                      "data[0]",
		`{"data":[0.` + zeros + `1,1` + zeros + `e-1048576,1e` + zeros + `1]}`:           "",
		`{"data":[1e-99999999999999999999,1e99999999999999999999]}`:                      "",
		`{"data":{"` + strings.Repeat("é", 9999) + `":[9007199254740993]}}`: "data." +
			strings.Repeat("é", 97) + "…",
	} {
		if got, found := jsonnum.FindInexact([]byte(object)); got != want || found != (want != "") {
			t.Errorf("%.100s: got %q, want %q", object, got, want)
		}
	}
}

var longKeyOverLongList = `{"name":"1234567890123456","data":{"` + zeros[:500_000] + `":[` +
	strings.Repeat("0,", 250_000) + `0.12345678901234567]}}`

func TestCleanInputAllocatesNothing(t *testing.T) {
	object := []byte(longKeyOverLongList)
	if count := testing.AllocsPerRun(1,
		func() { jsonnum.FindInexact(object); _ = jsonnum.CheckCost(object) }); count != 0 {
		t.Errorf("it allocates %v times", count)
	}
}

func TestOnlyManySlowNumbersAreRefused(t *testing.T) {
	for literal, isSlow := range map[string]bool{
		"5e-324": true, "-1E-330": true, "0." + zeros[:320] + "1": true, "1.2345678901234567890123e-300": true,
		"1" + zeros[:300]: true, "1e-307": false, "1.7976931348623157e308": false, "0e-999": false,
		`"5e-324"`: false, "3.14159265358979323846264": false,
	} {
		few, many := strings.Repeat(literal+",", 1000), strings.Repeat(literal+",", 1001)
		if jsonnum.CheckCost([]byte(few)) != nil || (jsonnum.CheckCost([]byte(many)) != nil) != isSlow {
			t.Errorf("%.40s: want slow to be %v", literal, isSlow)
		}
	}
}

var modestNumber = regexp.MustCompile(`^-?[\d.]{16,99}([eE][-+]?\d{1,3})?$`)

func FuzzFindInexactAgreesWithFractions(f *testing.F) {
	for _, literal := range strings.Fields(
		`9007199254740992 9007199254740993 9007199254740992.000 9007199254740992.001 9007199254740991.9
		9.007199254740993e15 0.0009007199254740993E+19 0.0009007199254740992e19 90071992547409930e-1
		9.99999999999999999e20 1.00000000000000000e21 1000000000000000000000000 0.0000000000000000e20
		3.141592653589793238 9.100000000000000e15`) {
		f.Add(literal)
	}
	f.Fuzz(func(t *testing.T, literal string) {
		_ = jsonnum.CheckCost([]byte(literal))
		_, got := jsonnum.FindInexact([]byte(`{"a":[` + literal + `]}`))
		if !modestNumber.MatchString(literal) || !json.Valid([]byte(literal)) {
			return
		}
		number, _ := new(big.Rat).SetString(strings.TrimPrefix(literal, "-"))
		isApproximate := strings.ContainsAny(literal, "eE") &&
			number.Cmp(new(big.Rat).SetFloat64(jsonnum.Approximate)) >= 0
		if want := number.Cmp(big.NewRat(jsonnum.MaxExact, 1)) > 0 && !isApproximate; got != want {
			t.Errorf("%s: got %v, want %v", literal, got, want)
		}
	})
}

func BenchmarkFindInexact(b *testing.B) {
	for name, object := range map[string][]byte{
		"long key": []byte(longKeyOverLongList), "long number": []byte(`{"a":[0.1` + zeros + `1]}`),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				jsonnum.FindInexact(object)
			}
		})
	}
}

// BenchmarkProtojson shows what a megabyte of numbers costs before FindInexact sees it.
func BenchmarkProtojson(b *testing.B) {
	many := func(literal string) string { return "[" + strings.Repeat(literal+",", 1<<20/(len(literal)+1)) + "0]" }
	for _, test := range []struct {
		name, text string
		into       proto.Message
	}{
		{"long fraction", "0." + strings.Repeat("7", 1<<20), new(structpb.Value)},
		{"long exponent", "1e" + strings.Repeat("9", 1<<20), new(structpb.Value)},
		{"long id", "1" + zeros + "e-1048576", new(wrapperspb.UInt64Value)},
		{"long quoted id", `"1` + zeros + `"`, new(wrapperspb.UInt64Value)},
		{"huge quoted id", `"1e2000000000"`, new(wrapperspb.UInt64Value)},
		{"ordinary numbers", many("1.5e30"), new(structpb.Value)},
		{"subnormal numbers", many("5e-324"), new(structpb.Value)},
		{"underflows", many("1e-330"), new(structpb.Value)},
		{"ties", many("1.00000000000000011102230246251565404236316680908203125"), new(structpb.Value)},
		{"large ties", many(new(big.Int).Lsh(big.NewInt(1<<53+1), 960).String()), new(structpb.Value)},
	} {
		b.Run(test.name, func(b *testing.B) {
			for b.Loop() {
				_ = protojson.Unmarshal([]byte(test.text), test.into)
			}
		})
	}
}
