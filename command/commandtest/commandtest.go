// Package commandtest runs commands without a node: in memory, with a clock that the test moves, under the rules of a
// real one.
package commandtest

import (
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const layout rules.Layout = 1

// App is some workspaces of one app. Use it from one goroutine.
type App struct {
	t          testing.TB
	name       string
	rules      *rules.RuleSet
	now        time.Time
	workspaces map[rules.WorkspaceID]*rules.Layer
	// pending are the messages that have not been taken, in the order in which they were sent.
	pending []*record.Message
	serial  uint64
	// borrowed is what [Workspace.Do] is running.
	borrowed func(*command.Tx)
}

const borrowing = "commandtest.Do"

// New returns an app with no workspace. Its name is the one that the commands are for, which is "default" unless they
// say.
func New(t testing.TB, name string, commands ...command.Command) *App {
	t.Helper()
	a := &App{t: t, name: name, now: time.Now(), workspaces: map[rules.WorkspaceID]*rules.Layer{}}
	borrow := command.New(borrowing, command.NeedsLevel(1), func(tx *command.Tx, _ command.None) (command.None, error) {
		a.borrowed(tx)
		return command.None{}, nil
	}, command.InApp(name))
	definitions := []content.Command{content.Command(borrow.Definition())}
	for _, each := range commands {
		definitions = append(definitions, content.Command(each.Definition()))
	}
	checked, err := content.NewCommands(definitions...)
	a.check(err)
	a.rules = workspace.NewRuleSet(checked)
	return a
}

func (a *App) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

// Now returns the time that commands see.
func (a *App) Now() time.Time { return a.now }

// Advance moves the clock, and runs each timer at its time.
func (a *App) Advance(by time.Duration) {
	a.t.Helper()
	end := a.now.Add(by)
	for a.deliver(); len(a.pending) > 0; a.deliver() {
		next := slices.MinFunc(a.pending,
			func(a, b *record.Message) int { return a.DueAt.AsTime().Compare(b.DueAt.AsTime()) })
		if next.DueAt.AsTime().After(end) {
			break
		}
		a.now = next.DueAt.AsTime()
	}
	a.now = end
}

func (a *App) open(id rules.WorkspaceID) (*rules.Layer, rules.Env) {
	if a.workspaces[id] == nil {
		a.workspaces[id] = new(rules.Layer)
	}
	return a.workspaces[id], rules.Env{
		Self: id, Layout: layout, Now: a.now, Format: record.NewestFormat, NewUUID: uuid.NewString,
	}
}

func (a *App) commit(state *rules.Layer, effects rules.Effects) {
	state.Absorb(effects.Changes)
	for _, message := range effects.Messages {
		if !layout.IsRegistry(rules.WorkspaceID(message.Receiver)) {
			a.pending = append(a.pending, message)
		}
	}
}

// deliver hands over every message that is due, and those that they cause.
func (a *App) deliver() {
	a.t.Helper()
	const endless = 100_000
	for range endless {
		at := slices.IndexFunc(a.pending,
			func(message *record.Message) bool { return !message.DueAt.AsTime().After(a.now) })
		if at < 0 {
			return
		}
		message := a.pending[at]
		a.serial++
		a.pending, message.Position = slices.Delete(a.pending, at, at+1), a.serial
		state, env := a.open(rules.WorkspaceID(message.Receiver))
		effects, err := a.rules.Take(state, env, 1, message)
		a.check(err)
		a.commit(state, effects)
	}
	a.t.Fatalf("commands have sent each other %d messages, and go on", endless)
}
