package faults_test

import (
	"errors"
	"flag"
	"maps"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

var (
	faultCount = flag.Int("faults", 0, "how many random faults to cause (default: each kind once)")
	faultKind  = flag.String("kind", "", "cause only the faults whose name contains this")
	faultSeed  = flag.Uint64("seed", 1, "the seed of the faults and the load")
)

// fault harms a node. What it returns, if anything, mends what restarting and healing the wires do not.
type fault struct {
	name string
	// takesOut says that the others must take the node's partitions over.
	takesOut bool
	cause    func(f *fleet, victim *member) (mend func())
}

var faults = []fault{
	{"kill", true, func(_ *fleet, m *member) func() { m.Kill(); return nil }},
	{"freeze", true, func(_ *fleet, m *member) func() {
		m.Signal(syscall.SIGSTOP)
		return func() { m.Signal(syscall.SIGCONT) }
	}},
	{"cut both ways", true, func(f *fleet, m *member) func() { f.cutOff(m, true, true); return nil }},
	{"cut outgoing", true, func(f *fleet, m *member) func() { f.cutOff(m, true, false); return nil }},
	{"cut incoming", true, func(f *fleet, m *member) func() { f.cutOff(m, false, true); return nil }},
	{"cut one link", false, func(f *fleet, m *member) func() { f.wires.sever(m, f.others(m)[0]); return nil }},
	{"kill and move", true, func(f *fleet, m *member) func() { m.Kill(); f.relocate(m); return nil }},
	{"kill all", false, func(f *fleet, _ *member) func() {
		for _, m := range f.members {
			m.Kill()
		}
		return nil
	}},
	{"join and drain", false, func(f *fleet, m *member) func() {
		f.add()
		return func() {
			f.remove(m)
			rig.Equal(f.t, m.Wait(), 0)
		}
	}},
	{"kill and replace", true, func(f *fleet, m *member) func() {
		m.Kill()
		return func() {
			f.add()
			f.remove(m)
		}
	}},
}

// timeFailover returns how long it takes until every partition takes a write through a node that is not the victim.
func timeFailover(f *fleet, victim *member, probes []uint64, since time.Time) time.Duration {
	through := f.direct(f.others(victim)[0].API, f.token)
	defer through.Close()
	rig.Check(f.t, errors.Join(rig.Together(len(probes), func(i int) error {
		return rig.Await(func() error {
			_, err := through.CreateItem(f.t.Context(), &v1.CreateItemRequest{WorkspaceId: probes[i], Name: "Probe"})
			return err
		})
	})...))
	return time.Since(since)
}

// The history is checked, and the replicas compared, after this many faults.
const faultsPerRound = 20

func TestNothingIsLostOrStaleUnderFaults(t *testing.T) {
	f, random := newFleet(t, rig.Binary()), mathrand.New(mathrand.NewPCG(*faultSeed, 0))
	probes := f.User("prober").InEachPartition(node.DefaultPartitions)
	kinds := slices.DeleteFunc(slices.Clone(faults), func(kind fault) bool { return !strings.Contains(kind.name, *faultKind) })
	if len(kinds) == 0 {
		t.Fatalf("no fault is named like %q", *faultKind)
	}
	var schedule []fault
	for len(schedule) < max(*faultCount, 1) {
		for _, i := range random.Perm(len(kinds)) {
			schedule = append(schedule, kinds[i])
		}
	}
	failovers, totals := map[string][]time.Duration{}, map[outcome]int{}
	var l *load
	defer func() { l.keepOnFailure(*faultSeed) }()
	for round := range slices.Chunk(schedule, faultsPerRound) {
		l = newLoad(f)
		l.start(random.Uint64())
		for _, next := range round {
			f.AwaitSteady(3)
			victim, start := f.members[random.IntN(3)], time.Now()
			t.Logf("%s: %s %s", start.Format(time.TimeOnly), next.name, victim.id)
			mend := next.cause(f, victim)
			if next.takesOut {
				failovers[next.name] = append(failovers[next.name], timeFailover(f, victim, probes, start))
			}
			time.Sleep(time.Duration(random.Int64N(int64(time.Second)))) // How much longer the fault lasts.
			if f.wires.heal(random.IntN(2) == 0); mend != nil {
				mend()
			}
			f.launchAll()
		}
		rig.Check(t, errors.Join(l.finish(), f.compareReplicas()))
		for _, c := range l.calls {
			totals[c.Outcome]++
		}
	}
	t.Logf("%d faults; calls: %v", len(schedule), totals)
	if len(failovers) > 1 {
		failovers["all"] = slices.Concat(slices.Collect(maps.Values(failovers))...)
	}
	for _, name := range slices.Sorted(maps.Keys(failovers)) {
		times := slices.Sorted(slices.Values(failovers[name]))
		t.Logf("failover, %s: %d times, median %.2f s, worst %.2f s", name, len(times), times[len(times)/2].Seconds(), times[len(times)-1].Seconds())
	}
}
