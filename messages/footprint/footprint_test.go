package footprint

import (
	"runtime"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

func heap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestEstimatesAreNearTheRealMemory(t *testing.T) {
	for _, element := range []string{`0`, `null`, `""`, `[]`, `{}`, `{"a":0}`, `[[[1]]]`, `"a,[{\""`} {
		text := []byte(`{"all":[` + strings.Repeat(element+",", 20_000) + `0]}`)
		before, data := heap(), new(structpb.Struct)
		if err := protojson.Unmarshal(text, data); err != nil {
			t.Fatal(err)
		}
		held := heap() - before
		wire, _ := proto.Marshal(data)
		if got, want := OfEncodedValues(wire), OfValues(data); got != want {
			t.Errorf("%s counts for %d bytes as it is stored, and for %d once it is decoded", element, got, want)
		}
		for form, got := range map[string]int{
			"JSON": OfJSON(text), "wire": OfWire(wire, data.ProtoReflect().Descriptor(), 100), "values": OfValues(data),
		} {
			if got < held*2/3 || got > 5*held {
				t.Errorf("%s as %s: estimated %d bytes, and it takes %d", element, form, got, held)
			}
		}
	}
}
