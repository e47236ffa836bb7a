package commands_test

import (
	"context"
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestTimersAndSentCommandsSurviveACrashAndARestore(t *testing.T) {
	t.Parallel()
	w := prepare(t)
	var stalled atomic.Bool
	w.Tuning.WrapDelivery = rig.StallWhile(stalled.Load)
	acme, other := w.start().ann.Workspace("Acme"), w.ann.Workspace("Other")
	w.run(acme, step{Mark: "delivered", To: other})
	w.awaitMarks(other, "delivered")
	stalled.Store(true)
	w.run(acme, step{Mark: "sent ", Count: 3, To: other})
	w.run(acme, step{Mark: "timer", Minutes: 10, To: other})
	w.run(acme, step{Mark: "own timer", Minutes: 20, To: acme})
	restored := prepare(t)
	restored.Restore(w.Backup())
	w.Crash()
	stalled.Store(false)

	for _, each := range []*world{w, restored} {
		each.Start()
		each.awaitMarks(other, "delivered", "sent 0", "sent 1", "sent 2")
		each.Clock.Advance(10 * time.Minute)
		each.awaitMarks(other, "delivered", "sent 0", "sent 1", "sent 2", "timer")
		rig.Equal(t, each.marks(acme), nil)

		each.Crash()
		each.Clock.Advance(10 * time.Minute) // One comes due while the node is down.
		each.Start()
		each.awaitMarks(acme, "own timer")
		rig.Equal(t, len(each.marks(other)), 5)
		rig.Equal(t, each.Inspect(acme).Timers, nil)
		each.Verify()
	}
}

func TestTimersThatComeDueTogetherDelayNobodyElses(t *testing.T) {
	t.Parallel()
	const timers, sentCommands = 1000, 320
	w := prepare(t)
	var stuck atomic.Uint64
	w.Tuning.Limits.SentCommands = sentCommands
	w.Tuning.WrapDelivery = func(deliver actors.Deliver) actors.Deliver {
		return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
			return rig.StallWhile(func() bool { return uint64(to) == stuck.Load() })(deliver)(ctx, to, delivery)
		}
	}
	acme, other := w.start().ann.Workspace("Acme"), w.ann.Workspace("Other")
	w.run(acme, step{Mark: "timer", Count: timers, Minutes: 1, To: acme})
	w.run(other, step{Mark: "later", Minutes: 2, To: other})
	stuck.Store(acme)
	w.Clock.Advance(2 * time.Minute)
	rig.Eventually(t, "the later timer has fired", func() bool { return len(w.marks(other)) == 1 })
	rig.AtMost(t, w.Status().PendingMessages, sentCommands/4)
	stuck.Store(0)
	rig.Eventually(t, "no timer waits", func() bool { return len(w.Inspect(acme).Timers) == 0 })
	w.Settle()
	rig.Equal(t, len(w.marks(acme)), timers)
}

// restart returns how long the node takes to start, and how many MiB that adds to the heap of the test's process.
// Badger's part is left out, since it may be in the middle of a compaction.
func (w *world) restart() (time.Duration, int) {
	w.Stop()
	stopped, before, begun := w.Node.Node, rig.OwnHeap(w.t), time.Now()
	defer runtime.KeepAlive(stopped) // Freeing it would hide what the new one takes.
	w.Start()
	took, after := time.Since(begun), rig.OwnHeap(w.t)
	w.t.Logf("Badger takes %d MiB more", (after.Badger-before.Badger)>>20)
	return took, (after.Rest - before.Rest) >> 20
}

func TestAMillionWaitingTimersCostNoMemory(t *testing.T) {
	rig.Long(t)
	w := prepare(t)
	w.Config.Partitions = node.DefaultPartitions
	workspaces := w.start().ann.InEachPartition(node.DefaultPartitions)
	emptyStart, emptyHeap := w.restart()
	const day = 24 * 60
	for i := range 1000 {
		workspace := workspaces[i%len(workspaces)]
		w.run(workspace, step{Mark: fmt.Sprint(i, "-"), Count: 1000, Minutes: day, To: workspace})
	}
	start, heap := w.restart()
	t.Logf("a restart takes %s and adds %d MiB; without timers, %s and %d MiB", start, heap, emptyStart, emptyHeap)
	rig.Below(t, heap, emptyHeap+16) // The timers' keys alone would take more.

	w.Clock.Advance((day - 20) * time.Minute)
	start, heap = w.restart()
	t.Logf("with all of them due within 20 minutes, %s and %d MiB", start, heap)
	rig.Equal(t, len(w.Inspect(workspaces[0]).Timers), 1000) // It lists no more.
}
