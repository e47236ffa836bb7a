package workspace_test

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/wire"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestItemsAreDecodedAsByTheLibraryEvenIfTheyAreDamaged(t *testing.T) {
	compare := func(encoded []byte) {
		wanted, found := new(v1.QueryItemsResponse), new(v1.QueryItemsResponse)
		refusal, err := proto.Unmarshal(encoded, wanted), wire.Unmarshal(encoded, found)
		if (err == nil) != (refusal == nil) || (err == nil && !proto.Equal(found, wanted)) {
			t.Fatalf("%q gives %v and %v, and should give %v and %v", encoded, found, err, wanted, refusal)
		}
	}
	for _, fields := range []string{
		`"key": "k"`, `"data": {}`,
		`"data": {"": "", "é": "ü", "n": -1.5, "z": 0, "b": false, "u": null, "l": [1, {}], "o": {"a": "b"}}`,
	} {
		item := new(v1.Item)
		rig.Check(t, protojson.Unmarshal([]byte(`{"id": 7, "name": "a", "collection": "c", `+fields+`}`), item))
		stored := rig.Call(proto.MarshalOptions{Deterministic: true}.Marshal(item)).OK(t)
		page := &v1.QueryItemsResponse{Revision: 3}
		wire.SetEncoded(page, wire.PageItems, [][]byte{stored, slices.Concat(stored, stored)})
		rig.Equal(t, rig.Call(wire.Decoded(page)).OK(t).(*v1.QueryItemsResponse),
			&v1.QueryItemsResponse{Revision: 3, Items: []*v1.Item{item, item}})
		encoded := rig.Call(proto.Marshal(page)).OK(t)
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
