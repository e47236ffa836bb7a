package commands_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func (w *world) awaitBlocked() {
	rig.Eventually(w.t, "a command blocks", func() bool { return w.blocked.Load() > 0 })
}

func TestABlockedCommandHoldsUpOnlyItsWorkspace(t *testing.T) {
	t.Parallel()
	w := prepare(t)
	log := w.KeepLog()
	acme, other := w.start().ann.Workspace("Acme"), w.ann.Workspace("Other")
	ended := make(chan error, 2)
	call := func(s step) {
		_, err := w.execute(w.ann.Client, acme, s)
		ended <- err
	}
	go call(step{Mark: "first", Then: "block"})
	w.awaitBlocked()
	go call(step{Mark: "second"})

	log.Await(fmt.Sprintf(`a command is blocked, and its workspace waits" command=test.Mark workspace=%d`, acme))
	rig.Eventually(t, "the second call waits", func() bool { return w.Inspect(acme).MailboxLength >= 2 })
	rig.Contains(t, w.Inspect(acme).Diagnosis, "the command test.Mark has been running for")
	w.run(other, step{Mark: "called"})
	w.run(w.ann.Profile, step{Mark: "to the blocked one", To: acme})
	w.run(w.ann.Profile, step{Mark: "sent", To: other})
	rig.Eventually(t, "the other workspace has taken both", func() bool { return len(w.marks(other)) == 2 })
	rig.Equal(t, len(ended), 0)

	w.release()
	rig.Check(t, <-ended)
	rig.Check(t, <-ended)
	w.awaitMarks(acme, "first", "second", "to the blocked one")
	rig.Equal(t, w.Inspect(acme).Diagnosis, "")
}

func TestACallerWaitsForASlowCommandAndIsToldWhichItIs(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	w := prepare(t).start()
	second := w.Joiner()
	second.Config.Commands = w.Config.Commands
	nodes := []*rig.Node{w.Node, second.Start()}
	w.AwaitSteady(len(nodes))
	acme := w.ann.Workspace("Acme")
	// The callers that give up wait longer than a call would for a leader.
	const deadline = 5 * time.Second
	patient := make(chan error, 1)
	go func() {
		_, err := w.execute(w.Impatient(), acme, step{Mark: "slow", Then: "block"})
		patient <- err
	}()
	w.awaitBlocked()
	stranger := w.User("eve").Bearer
	told := rig.Together(2*len(nodes), func(i int) error {
		ctx, cancel := context.WithTimeout(t.Context(), deadline)
		defer cancel()
		token := []string{w.ann.Bearer, stranger}[i/len(nodes)]
		_, err := nodes[i%len(nodes)].Impatient().As(token).ListItems(ctx, &v1.ListItemsRequest{WorkspaceId: acme})
		return err
	})
	for i := range nodes {
		rig.Call(0, told[i]).Refused(t, reason.PartitionUnavailable, "still running the command test.Mark")
		if ofStranger := told[len(nodes)+i]; strings.Contains(fmt.Sprint(ofStranger), "test.Mark") {
			t.Errorf("a stranger is told: %v", ofStranger)
		}
	}
	w.release()
	rig.Check(t, <-patient)
	w.awaitMarks(acme, "slow")
}

// parkedPause is how often a command that has been given up is tried again.
const parkedPause = 5 * time.Second

func TestABackupGivesUpABlockedCommandWhichTakesEffectOnceLater(t *testing.T) {
	t.Parallel()
	w := prepare(t).start()
	acme := w.ann.Workspace("Acme")
	w.run(w.ann.Profile, step{Mark: "first", Then: "block", To: acme})
	w.run(w.ann.Profile, step{Mark: "second", To: acme})
	w.awaitBlocked()
	backup := w.Backup()

	rig.Equal(t, w.marks(acme), nil) // It answers again, but runs no command beside the one that it has given up.
	rig.Call(w.execute(w.Impatient(), acme, step{Mark: "refused"})).Refused(t, reason.Overloaded, "blocked")
	w.release()
	rig.Eventually(t, "the command has returned", func() bool { return w.Inspect(acme).Diagnosis == "" })
	w.Clock.Advance(parkedPause)
	w.awaitMarks(acme, "first", "second")

	restored := prepare(t)
	restored.release()
	restored.Restore(backup)
	restored.Clock.Advance(parkedPause)
	restored.Start()
	restored.awaitMarks(acme, "first", "second")
}

func TestANodeStopsWhileACommandBlocks(t *testing.T) {
	t.Parallel()
	w := prepare(t).start()
	acme := w.ann.Workspace("Acme")
	w.run(w.ann.Profile, step{Mark: "sent", Then: "block", To: acme})
	w.awaitBlocked()
	stopped := make(chan error, 1)
	go func() { stopped <- w.Close() }()
	rig.Eventually(t, "the node has stopped", func() bool { return len(stopped) > 0 })
	rig.Check(t, <-stopped)

	w.release()
	w.Clock.Advance(parkedPause)
	w.Start()
	w.awaitMarks(acme, "sent")
	rig.Equal(t, w.blocked.Load(), 2)
}

func TestAPanicFailsOneCall(t *testing.T) {
	t.Parallel()
	w := prepare(t)
	log := w.KeepLog()
	acme := w.start().ann.Workspace("Acme")
	for _, then := range []string{"panic", "exit"} {
		rig.Call(w.execute(w.ann.Client, acme, step{Mark: "lost", Then: then})).Refused(t, reason.Internal, "panicked")
		w.run(acme, step{Mark: "after " + then})
	}
	rig.Contains(t, log.String(), "a command has panicked", "command=test.Mark", "the test asks for it",
		"world_test.go")

	w.run(w.ann.Profile, step{Mark: "lost", Then: "panic", To: acme})
	w.run(w.ann.Profile, step{Mark: "sent", To: acme})
	w.awaitMarks(acme, "after panic", "after exit", "sent")
	reasons := rig.Map(w.events(w.ann.Profile, "command-refusal"),
		func(event *v1.Event) string { return event.Data.Fields["reason"].GetStringValue() })
	rig.Equal(t, reasons, []string{string(reason.Internal)})
}
