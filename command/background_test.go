package command_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var echoed = command.Event[note]("echo")

func textsOf(w *commandtest.Workspace, event command.Event[note]) []string {
	return rig.Map(commandtest.Emitted(w, event), func(n note) string { return n.Text })
}

func reasonsOf(w *commandtest.Workspace) []string {
	return rig.Map(w.Failures(), func(failure *v1.Failure) string { return failure.Reason })
}

func TestReactionsRunInOrderAndOneThatIsRefusedStopsNoOther(t *testing.T) {
	echo := command.NewReaction("Echo", noted, func(tx *command.Tx, event command.Occurrence[note]) error {
		if event.Data.Text == "bad" {
			return errors.New("it is bad")
		}
		echoed.Emit(tx, note{fmt.Sprint(event.Data.Text, " by ", tx.Caller().Name)})
		return nil
	})
	farewell := command.NewReaction("Farewell", command.MemberDeletion,
		func(tx *command.Tx, event command.Occurrence[command.Membership]) error {
			echoed.Emit(tx, note{fmt.Sprint(event.Data.Login, " ", event.Data.ProfileID)})
			return nil
		})
	app := commandtest.Start(t, board(echo, farewell))
	w, other := app.Workspace("Board"), app.Workspace("Other")
	ann := w.AddMember("ann", 16)
	for _, each := range []*commandtest.Workspace{w.As(ann), other} {
		each.Do(func(tx *command.Tx) {
			for _, text := range []string{"a", "bad", "b"} {
				noted.Emit(tx, note{text})
			}
		})
	}
	w.RemoveMember(ann)
	rig.Equal(t, textsOf(w, echoed), []string{"a by ann", "b by ann", fmt.Sprint("ann ", ann.ProfileID)})
	rig.Equal(t, reasonsOf(w), []string{"COMMAND_REFUSED"})
	rig.Equal(t, textsOf(other, echoed), nil)
	rig.Call(commandtest.Execute(w, echo, command.Occurrence[note]{})).Refused(t, reason.CommandNotFound)
}

func TestAChainOfReactionsThatDoesNotEndIsStopped(t *testing.T) {
	emit := func(count int) func(*command.Tx) {
		return func(tx *command.Tx) {
			for range count {
				noted.Emit(tx, note{"again"})
			}
		}
	}
	for name, each := range map[string]struct {
		step func(*command.Tx)
		runs int
	}{
		"straight": {emit(1), 14},
		"branching": {func(tx *command.Tx) { // The thirteenth has a spread of 4,096.
			earlier := notes.Count(tx, command.Query{})
			notes.Put(tx, fmt.Sprint(earlier), note{})
			emit(1 + 2*(earlier/12))(tx)
		}, 13},
		"through a send": {func(tx *command.Tx) { write.Send(tx, tx.Workspace(), note{"again"}) }, 14},
	} {
		t.Run(name, func(t *testing.T) {
			runs := 0
			loop := command.NewReaction("Loop", noted, func(tx *command.Tx, _ command.Occurrence[note]) error {
				runs++
				each.step(tx)
				return nil
			})
			w := commandtest.Start(t, board(loop, write)).Workspace("Board")
			w.Do(emit(1))
			rig.Equal(t, runs, each.runs)
			rig.Contains(t, w.Failures()[0].Message, "chain of reactions")
		})
	}
}

func TestAReactionToItsOwnRefusalsEnds(t *testing.T) {
	grumble := command.NewReaction("Grumble", command.Event[command.None]("command-refusal"),
		func(*command.Tx, command.Occurrence[command.None]) error { return errors.New("no") })
	w := commandtest.Start(t, board(grumble, write)).Workspace("Board")
	w.Do(func(tx *command.Tx) { write.Send(tx, tx.Workspace(), note{}) })
	reasons := reasonsOf(w)
	rig.Equal(t, len(reasons), 1+14+1)
	rig.Equal(t, reasons[len(reasons)-1], string(reason.TooLarge))
}

// courier is a task that records its attempts, and has its outcomes echoed.
type courier struct {
	command.Task[note, note]
	app      *commandtest.App
	w        *commandtest.Workspace
	attempts []command.Attempt
	times    []time.Duration
	outcomes []command.Outcome[note, note]
}

func newCourier(t *testing.T, deliver func(attempt int) error) *courier {
	c := new(courier)
	c.Task = command.NewTask("Deliver",
		func(context.Context, command.Attempt, note) (note, error) { panic("it has a stub") },
		func(_ *command.Tx, outcome command.Outcome[note, note]) error {
			c.outcomes = append(c.outcomes, outcome)
			return nil
		}, command.Deadline(20*time.Second))
	c.app = commandtest.Start(t, board(c.Task))
	c.w = c.app.Workspace("Board")
	begun := c.app.Now()
	commandtest.Stub(c.app, c.Task, func(_ context.Context, attempt command.Attempt, n note) (note, error) {
		c.attempts, c.times = append(c.attempts, attempt), append(c.times, c.app.Now().Sub(begun).Round(time.Second))
		return note{"got " + n.Text}, deliver(attempt.Number)
	})
	return c
}

func (c *courier) start() (id string) {
	c.w.Do(func(tx *command.Tx) { id = c.Start(tx, note{"a"}) })
	return id
}

func TestATaskIsRetriedWithGrowingPausesUnderOneID(t *testing.T) {
	c := newCourier(t, func(attempt int) error {
		if attempt < 4 {
			return errors.New("nobody is in")
		}
		return nil
	})
	id := c.start()
	c.app.Advance(time.Hour)
	rig.Equal(t, c.times, []time.Duration{0, time.Second, 3 * time.Second, 7 * time.Second})
	rig.Equal(t, c.attempts[3], command.Attempt{TaskID: id, Number: 4, Workspace: c.w.ID})
	rig.Equal(t, c.outcomes, []command.Outcome[note, note]{{TaskID: id, Args: note{"a"}, Result: note{"got a"}}})
	rig.NotEqual(t, c.start(), id)
}

func TestATaskFailsAtItsDeadlineWithItsLastError(t *testing.T) {
	c := newCourier(t, func(attempt int) error { return fmt.Errorf("knock %d", attempt) })
	c.start()
	c.app.Advance(19 * time.Second)
	rig.Equal(t, len(c.outcomes), 0)
	c.app.Advance(time.Second)
	rig.ErrorIs(t, c.outcomes[0].Err, command.ErrTaskExpired)
	rig.Equal(t, c.outcomes[0].Err.Error(), "its deadline has passed after 5 attempt(s): knock 5")
	rig.Equal(t, reasonsOf(c.w), []string{"TASK_EXPIRED"})
}

func TestATaskThatRefusesIsNotRetried(t *testing.T) {
	const unknown command.Code = "no-such-address"
	c := newCourier(t, func(int) error { return unknown.Errorf("nobody lives there") })
	c.start()
	c.app.Advance(time.Hour)
	rig.Equal(t, len(c.attempts), 1)
	rig.ErrorIs(t, c.outcomes[0].Err, unknown)
	rig.Equal(t, c.outcomes[0].Err.Error(), "nobody lives there")
}

func TestATaskOfACommandThatIsRefusedNeverRuns(t *testing.T) {
	c := newCourier(t, func(int) error { return nil })
	try := command.New("Try", command.NeedsLevel(1), func(tx *command.Tx, n note) (command.None, error) {
		c.Start(tx, n)
		return command.None{}, errors.New("no")
	})
	c.app.Deploy(board(c.Task, try))
	rig.Call(commandtest.Execute(c.w, try, note{})).Refused(t, reason.CommandRefused)
	c.app.Advance(time.Hour)
	rig.Equal(t, c.attempts, nil)
}
