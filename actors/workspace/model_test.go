package workspace_test

import (
	"flag"
	"fmt"
	"runtime/debug"
	"testing"

	"github.com/tenantry/tenantry/node/simulation"
	"github.com/tenantry/tenantry/tests/model"
	"github.com/tenantry/tenantry/tests/rig"
)

var seeds = flag.Uint64("seeds", rig.Size[uint64](2, 200), "the number of seeds for each random test")

func TestMain(m *testing.M) {
	debug.SetGCPercent(1000) // The heap is tiny, so collecting would otherwise take a third of the time.
	m.Run()
}

// forEachSeed runs a subtest for each seed. To repeat one, name it: -run 'TestName/seed_17$'.
func forEachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			test(t, seed)
		})
	}
}

func TestRandomOperationsAgreeWithAModel(t *testing.T) {
	forEachSeed(t, func(t *testing.T, seed uint64) {
		model.Walk(t, rig.Call(simulation.New(seed)).OK(t), seed, 500)
	})
}

func TestASeedReplaysExactly(t *testing.T) {
	trace := func(schedule uint64) uint64 {
		cluster := rig.Call(simulation.New(schedule)).OK(t)
		model.Walk(t, cluster, 1, 500)
		race(t, cluster, 1, racingCalls)
		return cluster.Trace()
	}
	rig.Equal(t, trace(1), trace(1))
	if trace(1) == trace(2) {
		t.Fatal("the seed of the scheduler makes no difference")
	}
}
