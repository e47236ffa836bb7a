package faults_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var (
	faultCount = flag.Int("faults", 0,
		"how many faults to cause on each size of cluster (default: a few, or each kind in a long run)")
	faultKind = flag.String("kind", "", "cause only the faults whose name contains this")
	upgrading = flag.Bool("upgrade", false, "begin with the last release, and upgrade among the faults")
	faultSeed = flag.Uint64("seed", 1, "the seed of the faults and the load")
)

func areFaultsChosen() bool { return *faultCount > 0 || *faultKind != "" }

// awaitWrites returns once each of the workspaces has taken a write through one node.
func (f *fleet) awaitWrites(m *member, probes []uint64) {
	through := f.direct(m.API, f.token)
	defer through.Close()
	rig.Check(f.t, errors.Join(rig.Together(len(probes), func(i int) error {
		return rig.Await(func() error {
			_, err := through.CreateItem(f.t.Context(), &v1.CreateItemRequest{WorkspaceId: probes[i], Name: "Probe"})
			return err
		})
	})...))
}

// drill is one fault, or two at once on different nodes.
type drill []fault

// plan returns every kind of fault alone, and a pair for every third of them, in random order.
func plan(f *fleet) (drills []drill) {
	for i, kind := range faults {
		if !strings.Contains(kind.name, *faultKind) {
			continue
		}
		drills = append(drills, drill{kind})
		if i%3 != 0 {
			continue
		}
		pair := drill{kind, kind}
		for !pair[0].goesBefore(pair[1]) ||
			(*faultKind != "" && pair[0].name != kind.name && pair[1].name != kind.name) {
			pair = (drill{faults[f.random.IntN(len(faults))], faults[f.random.IntN(len(faults))]})
			if kind.alone && *faultKind != "" {
				pair = drill{kind}
				break
			}
		}
		drills = append(drills, pair)
	}
	f.random.Shuffle(len(drills), func(i, j int) { drills[i], drills[j] = drills[j], drills[i] })
	return drills
}

// run causes the faults and repairs them. For one alone it returns how long it took until every partition took writes
// again.
func (d drill) run(f *fleet, probes []uint64) (recovery time.Duration) {
	f.AwaitSteady(len(f.members))
	var harms []harm
	victims, start := []*member{f.anyOf(f.members)}, time.Now()
	victims = append(victims, f.anyOf(f.others(victims[0])))
	for i, next := range d {
		f.t.Logf("%s: %s %s (%d of %d)", time.Now().Format(time.TimeOnly), next.name, victims[i].id, i+1, len(d))
		harms = append(harms, next.cause(f, victims[i]))
	}
	if only := harms[0]; len(d) == 1 { // Two may leave a partition without a majority.
		if only.takesOut {
			only.servers = victims[1:]
		}
		for _, server := range only.servers {
			f.awaitWrites(server, probes)
			recovery = time.Since(start)
		}
		if only.outlast != nil {
			only.outlast()
		}
	}
	time.Sleep(time.Duration(f.random.Int64N(int64(len(d)) * int64(time.Second)))) // How much longer the faults last.
	f.wires.heal(f.random.IntN(2) == 0)
	for _, done := range harms {
		if done.repair != nil {
			done.repair()
		}
	}
	f.launchAll()
	for _, done := range harms {
		if done.check != nil {
			done.check()
		}
	}
	return recovery
}

// The history is checked, and the replicas compared, after this many drills.
const drillsPerRound = 20

// sampledDrills is how many drills the seed picks, unless the run is long.
func sampledDrills() int {
	if rig.IsQuick() {
		return 1
	}
	return 3
}

func TestNothingIsLostOrStaleUnderFaults(t *testing.T) {
	t.Parallel()
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			isChosen := areFaultsChosen()
			if size > 3 && !isChosen {
				rig.Long(t)
			}
			t.Parallel()
			binary := rig.Binary()
			if *upgrading {
				binary = buildRelease(t, "./tests/faults/bank/serve")
			}
			f := newFleetOf(t, binary, size)
			drills := plan(f)
			if len(drills) == 0 {
				t.Fatalf("no fault is named like %q", *faultKind)
			}
			for len(drills) < *faultCount {
				drills = append(drills, plan(f)...)
			}
			switch {
			case *faultCount > 0:
				drills = drills[:*faultCount]
			case !isChosen && !rig.IsLong():
				drills = slices.DeleteFunc(drills, func(d drill) bool { return len(d) > 1 })[:sampledDrills()]
			}
			runDrills(f, drills)
		})
	}
}

func runDrills(f *fleet, drills []drill) {
	t, probes := f.t, f.User("prober").InEachPartition(partitions())
	recoveries, totals := map[string][]time.Duration{}, map[outcome]int{}
	transfers := map[string]int{}
	beforeDrill := func() {}
	if *upgrading {
		beforeDrill = f.upgradeAmongDrills(len(drills))
	}
	var l *load
	defer func() { l.keepOnFailure(*faultSeed) }()
	for round := range slices.Chunk(drills, drillsPerRound) {
		l = newLoad(f)
		seed := f.random.Uint64()
		l.start(seed)
		credit := startTransfers(f, l.ann, seed)
		finishBoard := func() error { return nil }
		if !*upgrading { // The last release has no queries.
			finishBoard = startBoard(f).finish
		}
		for _, next := range round {
			beforeDrill()
			if took := next.run(f, probes); took > 0 {
				recoveries[next[0].name] = append(recoveries[next[0].name], took)
			}
		}
		credit.stop()
		f.AwaitSteady(len(f.members))
		books := credit.finish()
		rig.Check(t, errors.Join(f.violations, books.check(), finishBoard(), l.finish(), f.compareReplicas()))
		books.count(transfers)
		for _, c := range l.calls {
			totals[c.Outcome]++
		}
	}
	rig.Equal(t, f.Status().Format, uint32(record.NewestFormat))
	t.Logf("%d faults in %d drills; calls: %v; transfers: %v",
		len(slices.Concat(drills...)), len(drills), totals, transfers)
	for _, name := range slices.Sorted(maps.Keys(recoveries)) {
		times := slices.Sorted(slices.Values(recoveries[name]))
		t.Logf("recovery, %s: %d times, median %.2f s, worst %.2f s",
			name, len(times), times[len(times)/2].Seconds(), times[len(times)-1].Seconds())
	}
}
