package faults_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// bulk is a workspace in a partition that a node holds, to put it behind with.
type bulk struct {
	*fleet
	owner     *rig.User
	workspace uint64
	partition rules.WorkspaceID
	written   uint64
}

func newBulk(f *fleet, holder *member) *bulk {
	b, groups := &bulk{fleet: f, owner: f.User("bulk-" + strings.ToLower(rand.Text()))}, f.Status().Partitions
	for i := 0; b.workspace == 0; i++ {
		workspace := b.owner.Workspace(fmt.Sprint(i))
		b.partition = rules.Layout(partitions()).RegistryOf(rules.WorkspaceID(workspace))
		if slices.Contains(groups[b.partition].Voters, holder.id) {
			b.workspace = workspace
		}
	}
	return b
}

const bulkEntryBytes = 60_000

func (b *bulk) write(entries int) {
	for range entries {
		b.written++
		rig.Call(b.owner.CreateItem(b.t.Context(), &v1.CreateItemRequest{
			WorkspaceId: b.workspace, Name: "Large", Data: rig.Noise(bulkEntryBytes),
		})).OK(b.t)
	}
}

// metric returns what a node counts of this partition, once it answers.
func (b *bulk) metric(of *member, name string) (value uint64) {
	rig.Check(b.t, rig.Await(func() (err error) {
		value, err = strconv.ParseUint(of.Metric(fmt.Sprintf(`%s{partition="%d"}`, name, b.partition)), 10, 64)
		if err != nil {
			return fmt.Errorf("node %s does not give %s: %w", of.id, name, err)
		}
		return nil
	}))
	return value
}

func (b *bulk) logEntries(of *member) uint64 { return b.metric(of, "tenantry_raft_log_entries") }

func (b *bulk) snapshotsLoaded(of *member) uint64 {
	return b.metric(of, "tenantry_raft_snapshots_loaded_total")
}

// overflowLog writes until every voter but one that is down has trimmed the first of these entries, since any may lead
// next.
func (b *bulk) overflowLog(down *member) {
	untrimmed := slices.DeleteFunc(b.Status().Partitions[b.partition].Voters,
		func(id string) bool { return id == down.id })
	b.write(128)
	before, trims := map[string]uint64{}, map[string]int{}
	for len(untrimmed) > 0 {
		rig.Eventually(b.t, "a log has been trimmed", func() (hasProgressed bool) {
			b.write(12) // A round takes a second, and a trim needs 70 of these.
			untrimmed = slices.DeleteFunc(untrimmed, func(id string) bool {
				kept := b.logEntries(b.named(id))
				if kept < before[id] {
					trims[id]++
				}
				// A few entries may still reach the node that is down, and the load's small ones may outnumber these
				// for good.
				isTrimmed := kept+12 < b.written || trims[id] == 2
				hasProgressed, before[id] = hasProgressed || isTrimmed || kept < before[id], kept
				return isTrimmed
			})
			return hasProgressed
		})
	}
}

func (b *bulk) destroy() {
	rig.Call(b.owner.DestroyWorkspace(b.t.Context(), &v1.DestroyWorkspaceRequest{
		WorkspaceId: b.workspace, Force: true,
	})).OK(b.t)
}

// catchUpSlowly has a node catch up over a link on which one append takes longer than Raft's deadline.
func catchUpSlowly(f *fleet, m *member) harm {
	b := newBulk(f, m)
	m.Kill()
	b.write(20)
	f.wires.change(func() { f.wires.slow[m] = time.Now() })
	m.Launch()
	return harm{outlast: m.AwaitReady, check: b.destroy}
}

func stallAfterSnapshot(f *fleet, m *member) harm { return newBulk(f, m).stallAfterSnapshot(m) }

// stallAfterSnapshot loses a node's answer to the first append after a snapshot, so that it gets that append twice.
func (b *bulk) stallAfterSnapshot(m *member) harm {
	f := b.fleet
	m.Kill()
	b.overflowLog(m)
	f.wires.change(func() { f.wires.stall = stall{node: m} })

	// An entry that is written while the snapshot is on its way is in the first append.
	var isOnItsWay atomic.Bool
	written := make(chan struct{})
	defer close(written)
	f.wires.onBulk.Store(new(func(direction) {
		isOnItsWay.Store(true)
		<-written
	}))
	m.Launch()
	rig.Eventually(f.t, "a snapshot is on its way", isOnItsWay.Load)
	b.write(1)

	return harm{check: b.destroy, outlast: func() {
		rig.Eventually(f.t, "a snapshot has been loaded", func() bool { return b.snapshotsLoaded(m) > 0 })
		time.Sleep(2500 * time.Millisecond) // Long enough for the leader to find the node silent.
		f.wires.change(func() {
			if f.wires.stall.node != nil {
				f.t.Log("no append has come in time to be stalled")
			}
		})
		f.wires.heal(true)
		m.AwaitReady()
		kept := b.logEntries(m)
		rig.Eventually(f.t, "the node takes entries again", func() bool {
			b.write(1)
			before := kept
			kept = b.logEntries(m)
			return kept > before
		})
		// Other partitions may have needed one too, if the node has been down for long.
		if count := b.snapshotsLoaded(m); count > 1 {
			f.violations = errors.Join(f.violations,
				fmt.Errorf("node %s has needed %d snapshots of one partition to catch up", m.id, count))
		}
	}}
}
