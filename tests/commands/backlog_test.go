package commands_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestACommandThatMultipliesShutsNobodyOut(t *testing.T) {
	t.Parallel()
	const limit = 200
	w := prepare(t)
	w.Tuning.Limits.SentCommands, w.Tuning.Limits.Outbox = limit, 4*limit
	log := w.KeepLog()
	acme, bob := w.start().ann.Workspace("Acme"), w.User("bob")
	w.run(acme, step{Count: 10, Depth: 9})
	log.Await(fmt.Sprintf(`its workspace has too many waiting" command=test.Multiply workspace=%d`, acme))

	for round := range 2 {
		create := &v1.CreateWorkspaceRequest{Root: "bob", Name: fmt.Sprint("Own ", round), Wait: true}
		own := rig.Call(w.Impatient().CreateWorkspace(t.Context(), create)).OK(t).Child.WorkspaceId
		rig.Call(w.execute(bob.Client, own, step{Mark: "sent", To: own})).OK(t)
		rig.Eventually(t, "the neighbour's command has run", func() bool { return len(w.marks(own)) == 1 })
		// A refusal is on its way back for a moment, beside the commands that have been sent in its place.
		rig.AtMost(t, w.Status().PendingMessages, 3*limit)
		w.Restart()
	}
	rig.Call(w.Impatient().DeactivateWorkspace(t.Context(),
		&v1.DeactivateWorkspaceRequest{WorkspaceId: acme, Wait: true})).OK(t)
	w.Verify()
}

func TestACallIsRefusedWhileItsWorkspaceHasTooManyCommandsWaiting(t *testing.T) {
	t.Parallel()
	w := prepare(t)
	var stalled atomic.Bool
	w.Tuning.Limits.SentCommands, w.Tuning.WrapDelivery = 100, rig.StallWhile(stalled.Load)
	acme, other := w.start().ann.Workspace("Acme"), w.ann.Workspace("Other")
	stalled.Store(true)
	w.run(acme, step{Mark: "first", Count: 100, To: other})
	rig.Call(w.execute(w.Impatient(), acme, step{Mark: "refused", To: other})).
		Refused(t, reason.Overloaded, "at most 100")
	w.run(acme, step{Mark: "sends nothing"})
	w.run(other, step{Mark: "from another", To: acme})
	stalled.Store(false)
	w.awaitMarks(acme, "sends nothing", "from another")
	w.run(acme, step{Mark: "later", To: acme})
	rig.Equal(t, len(w.marks(other)), 100)
}

func TestAWorkspaceHasOnlySoManyTimers(t *testing.T) {
	t.Parallel()
	w := prepare(t)
	w.Tuning.Limits.Timers = 3
	acme := w.start().ann.Workspace("Acme")
	for range 2 { // A timer that is replaced is not counted again.
		w.run(acme, step{Mark: "timer", Count: 3, Minutes: 1, To: acme})
	}
	another := step{Mark: "another", Minutes: 5, To: acme}
	rig.Call(w.execute(w.Impatient(), acme, another)).Refused(t, reason.Overloaded, "may have 3 timers")
	w.Clock.Advance(time.Minute)
	w.awaitMarks(acme, "timer0", "timer1", "timer2")
	w.run(acme, another)
}
