package faults_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// readFromADeposedLeader cuts a leader off, writes through the others, and then reads from it.
func readFromADeposedLeader(t *testing.T, binary string) error {
	// A read needs its app's settings too. From another partition, it would fail for lack of those.
	l := newLoadOn(newFleet(t, binary), func(ann *rig.User) []uint64 {
		layout := rules.Layout(partitions())
		return slices.DeleteFunc(ann.InEachPartition(partitions()), func(workspace uint64) bool {
			return layout.RegistryOf(rules.WorkspaceID(workspace)) != layout.RegistryForApp("default")
		})
	})
	workspace := l.workspaces[0]
	l.Settle()
	deposed := l.named(l.Inspect(workspace).Node)
	l.cutOff(deposed, true, true)
	elsewhere := l.direct(l.others(deposed)[0].API, l.token)
	rig.Eventually(t, "the others take a write",
		func() bool { return l.once(elsewhere, workspace, rename) == succeeded })
	l.once(l.direct(deposed.API, l.token), workspace, read)
	l.wires.heal(true)
	for _, m := range l.members { // The planted fault would keep the leader from ever recovering.
		m.Kill()
	}
	l.launchAll()
	return l.finish()
}

func TestADeposedLeaderAnswersNoRead(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	rig.Check(t, readFromADeposedLeader(t, rig.Binary()))
}

func TestARollingRestartShowsSDKCallersNoError(t *testing.T) {
	rig.Slow(t)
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
	rig.Long(t)
	t.Parallel()
	f := newFleet(t, rig.Binary())
	ann := f.User("ann")
	leader := f.named(f.Inspect(ann.Profile).Node)
	behind, third := f.others(leader)[0], f.others(leader)[1]
	behind.Kill()
	for range 200 {
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
			WorkspaceId: ann.Profile, Name: "Large", Data: rig.Noise(60_000),
		})).OK(t)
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
	f.awaitWrites(f.others(gone)[0], []uint64{ann.Profile})
}
