package faults_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

// bulk is a workspace in a partition that a node holds, to put it behind with.
type bulk struct {
	*fleet
	owner     *rig.User
	workspace uint64
	written   uint64
}

func newBulk(f *fleet, holder *member) *bulk {
	b, groups := &bulk{fleet: f, owner: f.User("bulk-" + strings.ToLower(rand.Text()))}, f.Status().Partitions
	for i := 0; b.workspace == 0; i++ {
		workspace := b.owner.Workspace(fmt.Sprint(i))
		if slices.Contains(groups[rules.Layout(node.DefaultPartitions).RegistryOf(rules.WorkspaceID(workspace))].Voters, holder.id) {
			b.workspace = workspace
		}
	}
	return b
}

// write adds log entries of 60 KB.
func (b *bulk) write(entries int) {
	for range entries {
		b.written++
		rig.Call(b.owner.CreateItem(b.t.Context(), &v1.CreateItemRequest{WorkspaceId: b.workspace, Name: "Large", Data: rig.Noise(60_000)})).OK(b.t)
	}
}

// overflowLog writes until the leader has trimmed the first of these entries.
func (b *bulk) overflowLog() {
	group := b.Inspect(b.workspace).Partition
	b.write(140)
	var before, trims uint64
	rig.Eventually(b.t, "the log has been trimmed", func() bool {
		kept, _ := strconv.ParseUint(b.named(b.Inspect(b.workspace).Node).Metric(fmt.Sprintf(`tenantry_raft_log_entries{partition="%d"}`, group)), 10, 64)
		if b.write(12); kept == 0 { // A round takes a second, and a trim needs 70 of these.
			return false
		}
		if kept < before {
			trims++
		}
		before = kept
		return kept < b.written || trims == 2 // The load's small entries may outnumber these for good.
	})
}

func (b *bulk) destroy() {
	rig.Call(b.owner.DestroyWorkspace(b.t.Context(), &v1.DestroyWorkspaceRequest{WorkspaceId: b.workspace, Force: true})).OK(b.t)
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

// stallAfterSnapshot holds up a node's answers from just after it has taken a snapshot, so that it gets the first append twice.
func stallAfterSnapshot(f *fleet, m *member) harm {
	b, stalled := newBulk(f, m), make(chan struct{})
	loaded := fmt.Sprintf(`tenantry_raft_snapshots_loaded_total{partition="%d"}`, b.Inspect(b.workspace).Partition)
	m.Kill()
	b.overflowLog()
	f.wires.change(func() {
		f.wires.afterSnapshot = func(way direction) {
			f.wires.muted[way] = true
			close(stalled)
		}
	})
	m.Launch()
	return harm{check: b.destroy, outlast: func() {
		select {
		case <-stalled:
		case <-time.After(time.Minute):
			f.t.Fatal("no snapshot has been sent")
		}
		b.write(1)
		time.Sleep(2500 * time.Millisecond) // Longer than the leader waits for an answer.
		f.wires.heal(false)
		m.AwaitReady()
		// Other partitions may have needed one too, if the node has been down for long.
		if count := rig.Call(strconv.Atoi(m.Metric(loaded))).OK(f.t); count > 1 {
			f.violations = errors.Join(f.violations, fmt.Errorf("node %s has needed %d snapshots of one partition to catch up", m.id, count))
		}
	}}
}
