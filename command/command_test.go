package command_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

type note struct {
	Text string `json:"text"`
}

var (
	notes = command.Collection[note]("notes")
	noted = command.Event[note]("note-taking")
	write = command.New("Write", command.NeedsLevel(1), func(tx *command.Tx, n note) (command.None, error) {
		noted.Emit(tx, n)
		if n.Text == "" {
			return command.None{}, errors.New("it is empty")
		}
		return command.None{}, nil
	})
)

func TestARunThatFailsChangesNothing(t *testing.T) {
	for name, each := range map[string]struct {
		step func(*command.Tx)
		want reason.Reason
	}{
		"its own error": {func(*command.Tx) {}, reason.CommandRefused},
		"an empty key":  {func(tx *command.Tx) { notes.Put(tx, "", note{}) }, reason.InvalidField},
		"a built-in event": {func(tx *command.Tx) { command.Event[note]("member-creation").Emit(tx, note{}) },
			reason.InvalidField},
		"no object": {func(tx *command.Tx) { command.Collection[int]("notes").Put(tx, "b", 1) },
			reason.InvalidField},
		"no JSON": {func(tx *command.Tx) { command.Collection[float64]("notes").Put(tx, "b", math.NaN()) },
			reason.CommandRefused},
		"a large item": {func(tx *command.Tx) { notes.Put(tx, "b", note{strings.Repeat("x", 1<<16)}) },
			reason.TooLarge},
		"a timer's name": {func(tx *command.Tx) {
			write.Send(tx, tx.Workspace(), note{}, command.Timer("", tx.Now()))
		}, reason.InvalidField},
		"too many changes": {func(tx *command.Tx) {
			for range 1000 {
				noted.Emit(tx, note{})
			}
		}, reason.TooLarge},
	} {
		t.Run(name, func(t *testing.T) {
			try := command.New("Try", command.NeedsLevel(1),
				func(tx *command.Tx, _ command.None) (command.None, error) {
					notes.Put(tx, "a", note{})
					write.Send(tx, tx.Workspace(), note{"sent"})
					each.step(tx)
					return command.None{}, errors.New("no")
				})
			acme := commandtest.New(t, "default", try, write).Workspace("")
			rig.Call(commandtest.Execute(acme, try, command.None{})).Refused(t, each.want)
			rig.Equal(t, len(acme.Events()), 0)
		})
	}
}

func TestArgumentsThatDoNotFitAreNamed(t *testing.T) {
	acme := commandtest.New(t, "default", write).Workspace("")
	untyped := command.New(write.Name(), command.OnlySent(),
		func(*command.Tx, map[string]int) (command.None, error) { return command.None{}, nil })
	rig.Call(commandtest.Execute(acme, untyped, map[string]int{"txet": 1})).
		Refused(t, reason.InvalidField, `unknown field "txet"`)
	rig.Call(commandtest.Execute(acme, untyped, map[string]int{"text": 1})).
		Refused(t, reason.InvalidField, "text cannot be this number")
}

func TestAReadOnlyCommandCannotWrite(t *testing.T) {
	look := command.New("Look", command.NeedsLevel(1), func(tx *command.Tx, n note) (note, error) {
		notes.Put(tx, "a", n)
		return n, nil
	}, command.ReadOnly())
	rig.Call(commandtest.Execute(commandtest.New(t, "default", look).Workspace(""), look, note{})).
		Refused(t, reason.CommandRefused, "read-only")
}

func TestAListIsInOrderOfKeyWhileItsLoopDeletes(t *testing.T) {
	commandtest.New(t, "default").Workspace("").Do(func(tx *command.Tx) {
		var want, got []string
		for i := range 40 {
			want = append(want, fmt.Sprintf("a/%02d", i))
			notes.Put(tx, fmt.Sprintf("a/%02d", 39-i), note{})
		}
		notes.Put(tx, "b", note{"stays"})
		for key := range notes.List(tx, "a/") {
			got = append(got, key)
			notes.Delete(tx, key)
		}
		rig.Equal(t, got, want)
		rig.Equal(t, maps.Collect(notes.List(tx, "")), map[string]note{"b": {"stays"}})
	})
}

func TestSendsArriveInOrderAndARefusalComesBack(t *testing.T) {
	undo := command.New("Undo", command.OnlySent(), func(tx *command.Tx, _ note) (command.None, error) {
		noted.Emit(tx, note{fmt.Sprint(tx.Sender(), " ", reason.Of(tx.Refusal()))})
		return command.None{}, nil
	})
	app := commandtest.New(t, "default", write, undo)
	from, to := app.Workspace(""), app.Workspace("")
	from.Do(func(tx *command.Tx) {
		for _, text := range []string{"one", "", "two"} {
			write.Send(tx, to.ID, note{text}, command.OnRefusal(undo))
		}
	})
	rig.Equal(t, commandtest.Emitted(to, noted), []note{{"one"}, {"two"}})
	rig.Equal(t, from.Events()[0].Type, "command-refusal")
	rig.Equal(t, commandtest.Emitted(from, noted), []note{{fmt.Sprint(to.ID, " COMMAND_REFUSED")}})
}

func TestATimerCanBeReplacedOrCancelled(t *testing.T) {
	app := commandtest.New(t, "default", write)
	acme := app.Workspace("")
	acme.Do(func(tx *command.Tx) {
		write.Send(tx, acme.ID, note{"replaced"}, command.Timer("a", tx.Now().Add(time.Hour)))
		write.Send(tx, acme.ID, note{"later"}, command.Timer("a", tx.Now().Add(2*time.Hour)))
		write.Send(tx, acme.ID, note{"cancelled"}, command.Timer("b", tx.Now().Add(time.Hour)))
		rig.Equal(t, []bool{tx.CancelTimer("b"), tx.CancelTimer("b")}, []bool{true, false})
	})
	app.Advance(time.Hour)
	rig.Equal(t, len(acme.Events()), 0)
	app.Advance(time.Hour)
	rig.Equal(t, commandtest.Emitted(acme, noted), []note{{"later"}})
}
