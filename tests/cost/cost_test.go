// Package cost_test fuzzes every public method of a node, and measures what each call costs. For a longer run:
//
//	TENANTRY_LONG_TESTS=1 go test ./tests/cost -v -run TestNoCall -seed 2 -calls 3000
//
// A seed fixes the generator's choices. Ids and timing still differ a little from run to run.
package cost_test

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

var (
	seed  = flag.Uint64("seed", 1, "the seed of the requests")
	calls = flag.Int("calls", rig.Size(70, 140), "the number of calls")
)

func TestNoCallCostsFarMoreThanItsSize(t *testing.T) {
	rig.Slow(t)
	f := newFuzzer(t, *seed)
	f.fill(f.random)
	f.run(*calls)
	f.end()
	report(t, f.samples)
	check := func(t *testing.T, check func(sample) error) {
		for _, s := range f.samples {
			if err := check(s); err != nil {
				t.Error(err)
			}
		}
	}
	t.Run("allocation", func(t *testing.T) { check(t, sample.checkBytes) })
	t.Run("time", func(t *testing.T) {
		rig.Long(t)
		check(t, sample.checkTime)
	})
	t.Run("depth", func(t *testing.T) { // Calls that are refused at the door would prove nothing.
		served := slices.DeleteFunc(slices.Clone(f.samples), func(s sample) bool { return s.outcome != succeeded })
		if len(served) < len(f.samples)/4 {
			t.Errorf("only %d of %d calls have succeeded", len(served), len(f.samples))
		}
	})
}

func TestACallThatIsTooDearIsFound(t *testing.T) {
	f := newFuzzer(t, *seed)
	create := func(name string) sample { return f.send("CreateWorkspace", root, fmt.Sprintf(`{"name":%q}`, name)) }
	rig.Check(t, create("Plain").checkBytes())

	waste := sync.OnceFunc(func() { runtime.KeepAlive(make([]byte, 3*perDecision.bytes)) })
	f.onMessage.Store(&waste) // In the flow, which the answer does not wait for.
	expensive := create("Wasteful")
	rig.Call(expensive, expensive.checkBytes()).Fails(t, "allocates too much", "CreateWorkspace")

	expensive.cost.time = 3 * expensive.size.bound().time
	rig.Call(expensive, expensive.checkTime()).Fails(t, "takes too long")
}
