package faults_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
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
	var schedule []fault
	for len(schedule) < max(*faultCount, 1) {
		for _, i := range random.Perm(len(faults)) {
			schedule = append(schedule, faults[i])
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
	failovers["all"] = slices.Concat(slices.Collect(maps.Values(failovers))...)
	for _, name := range slices.Sorted(maps.Keys(failovers)) {
		times := slices.Sorted(slices.Values(failovers[name]))
		t.Logf("failover, %s: %d times, median %.2f s, worst %.2f s", name, len(times), times[len(times)/2].Seconds(), times[len(times)-1].Seconds())
	}
}

// readFromADeposedLeader cuts a leader off, writes through the others, and then reads from it.
func readFromADeposedLeader(t *testing.T, binary string) error {
	l := newLoad(newFleet(t, binary))
	workspace := l.workspaces[0]
	l.Settle()
	leader := l.Inspect(workspace).Node
	deposed := l.members[slices.IndexFunc(l.members, func(m *member) bool { return m.id == leader })]
	l.cutOff(deposed, true, true)
	elsewhere := l.direct(l.others(deposed)[0].API, l.token)
	rig.Eventually(t, "the others take a write", func() bool { return l.once(elsewhere, workspace, rename) == succeeded })
	l.once(l.direct(deposed.API, l.token), workspace, read)
	l.wires.heal(true)
	for _, m := range l.members { // The planted fault would keep the leader from ever recovering.
		m.Kill()
	}
	l.launchAll()
	return l.finish()
}

func TestADeposedLeaderAnswersNoRead(t *testing.T) {
	t.Parallel()
	rig.Check(t, readFromADeposedLeader(t, rig.Binary()))
}

func TestTheChecksCatchALeaderThatDoesNotConfirmItsTerm(t *testing.T) {
	t.Parallel()
	directory := t.TempDir()
	original := rig.Call(filepath.Abs("../../storage/partition/term.go")).OK(t)
	source := string(rig.Call(os.ReadFile(original)).OK(t))
	for sound, planted := range map[string]string{"t.quorum.confirm(done)": "done(nil)", "return t.group.leadsIn(t.number)": "return true"} {
		rig.Contains(t, source, sound)
		source = strings.Replace(source, sound, planted, 1)
	}
	faulty, overlay, binary := filepath.Join(directory, "term.go"), filepath.Join(directory, "overlay.json"), filepath.Join(directory, "tenantry")
	rig.Check(t, errors.Join(os.WriteFile(faulty, []byte(source), 0o600), os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace": {%q: %q}}`, original, faulty), 0o600)))
	rig.Check(t, rig.Build(binary, "-overlay", overlay))
	rig.Call(0, readFromADeposedLeader(t, binary)).Fails(t, "not linearizable (Illegal)")
}

func TestARollingRestartShowsSDKCallersNoError(t *testing.T) {
	t.Parallel()
	l := newLoad(newFleet(t, rig.Binary()))
	ctx, cancel := context.WithCancel(t.Context())
	l.stopCalls = cancel
	for _, workspace := range l.workspaces {
		l.calling.Go(func() {
			for pace := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-pace {
				if l.record(workspace, add, func() (string, error) {
					name := fmt.Sprint("name ", l.serial.Add(1))
					_, err := l.ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: workspace, Name: name})
					return name, err
				}) != succeeded {
					t.Error("a call has not succeeded")
				}
			}
		})
	}
	for _, m := range l.members {
		m.Signal(syscall.SIGTERM)
		rig.Equal(t, m.Wait(), 0)
		m.Start()
	}
	rig.Check(t, l.finish())
}

func TestALeaderThatVanishesWhileSendingASnapshotIsReplaced(t *testing.T) {
	t.Parallel()
	f := newFleet(t, rig.Binary())
	ann := f.User("ann")
	leader := f.members[slices.IndexFunc(f.members, func(m *member) bool { return m.id == f.Inspect(ann.Profile).Node })]
	behind, third := f.others(leader)[0], f.others(leader)[1]
	behind.Kill()
	for range 200 {
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: ann.Profile, Name: "Large", Data: rig.Noise(60_000)})).OK(t)
	}
	spool := filepath.Join(behind.DataDir, fmt.Sprint("snapshot-", f.Inspect(ann.Profile).Partition))
	for range 1100 { // More than the log keeps, once the restarts below have trimmed it.
		ann.Item(ann.Profile, "Small")
	}
	for _, m := range []*member{leader, third} {
		m.Signal(syscall.SIGTERM)
		m.Wait()
		m.Launch()
	}
	leader.AwaitReady()
	third.AwaitReady()
	vanished := make(chan *member, 1)
	f.wires.onBulk.Store(new(func(way direction) {
		sender := map[string]*member{leader.id: leader, third.id: third}[way.caller]
		f.cutOff(sender, true, true)
		vanished <- sender
	}))
	behind.Launch()
	gone := <-vanished
	rig.Eventually(t, "a snapshot was on its way", func() bool { return rig.Call(filepath.Glob(spool)).OK(t) != nil })
	timeFailover(f, gone, []uint64{ann.Profile}, time.Now())
}
