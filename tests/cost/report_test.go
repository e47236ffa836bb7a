package cost_test

import (
	"cmp"
	"maps"
	"slices"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// report shows the dearest calls, and how the calls of each method have ended.
func report(t *testing.T, samples []sample) {
	if !testing.Verbose() {
		return
	}
	reportDearest(t, "allocation", samples, func(s sample) float64 { return float64(s.cost.bytes) })
	reportDearest(t, "time", samples, func(s sample) float64 { return float64(s.cost.time) })
	reportDearest(t, "share of the bound on allocation", samples, sample.shareOfBytes)
	reportDearest(t, "share of the bound on time", samples, sample.shareOfTime)
	outcomes := map[protoreflect.Name]map[string]int{}
	for _, s := range samples {
		if outcomes[s.method.Name()] == nil {
			outcomes[s.method.Name()] = map[string]int{}
		}
		outcomes[s.method.Name()][s.outcome]++
	}
	for _, method := range slices.Sorted(maps.Keys(outcomes)) {
		t.Log(method, outcomes[method])
	}
}

// reportDearest shows each method once at most, so that one cannot hide the others.
func reportDearest(t *testing.T, by string, samples []sample, price func(sample) float64) {
	const shown = 6
	t.Logf("the dearest calls by %s:", by)
	seen := map[protoreflect.Name]bool{}
	for _, s := range slices.SortedFunc(slices.Values(samples),
		func(a, b sample) int { return cmp.Compare(price(b), price(a)) }) {
		if !seen[s.method.Name()] && len(seen) < shown {
			seen[s.method.Name()] = true
			t.Log(s)
		}
	}
}
