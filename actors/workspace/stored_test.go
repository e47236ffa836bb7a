package workspace_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func storedItem(t *testing.T, fields string) (_ *v1.Item, encoded []byte) {
	t.Helper()
	item := new(v1.Item)
	rig.Check(t, protojson.Unmarshal([]byte(`{"id": 7, "name": "a", "collection": "c", `+fields+`}`), item))
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(item)
	rig.Check(t, err)
	return item, encoded
}

func TestAQueryDecodesAnItemAsTheLibraryDoesEvenIfItIsDamaged(t *testing.T) {
	compare := func(encoded []byte) {
		wanted := new(v1.Item)
		refusal := proto.Unmarshal(encoded, wanted)
		found, err := query.DecodeItem(encoded)
		if (err == nil) != (refusal == nil) || (err == nil && !proto.Equal(found, wanted)) {
			t.Fatalf("%q gives %v and %v, and should give %v and %v", encoded, found, err, wanted, refusal)
		}
	}
	for _, fields := range []string{
		`"key": "k"`, `"data": {}`,
		`"data": {"": "", "é": "ü", "n": -1.5, "z": 0, "b": false, "u": null, "l": [1, {}], "o": {"a": "b"}}`,
	} {
		_, encoded := storedItem(t, fields)
		compare(encoded)
		compare(append(encoded, encoded...))
		for at := range encoded {
			compare(encoded[:at])
			for bit := range 8 {
				encoded[at] ^= 1 << bit
				compare(encoded)
				encoded[at] ^= 1 << bit
			}
		}
	}
}

func TestAQueryKnowsTheMostThatAnItemCanWeigh(t *testing.T) {
	for _, element := range []string{`0`, `null`, `""`, `[]`, `{}`, `{"": {}}`, `[[{}]]`} {
		item, encoded := storedItem(t, `"data": {"": [`+strings.Repeat(element+",", 1000)+`0]}`)
		rig.AtMost(t, rules.Weigh(item), len(encoded)*collections.MostWeightPerByte)
	}
}
