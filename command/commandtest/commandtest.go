// Package commandtest runs commands, reactions and tasks without a node: in memory, with a clock that the test moves,
// under the rules of a real one.
package commandtest

import (
	"cmp"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/tenantry/tenantry/actors/programs"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	layout rules.Layout = 1
	// Members have ids from this one on, and no profile. Messages to those are dropped.
	firstProfile = 1 << 40
)

// App is some workspaces of one app. Use it from one goroutine.
type App struct {
	t        testing.TB
	name     string
	commands content.Commands
	rules    *rules.RuleSet
	// These four are empty unless the app has been declared.
	program    *record.Program
	definition *v1.App
	policy     *record.Policy
	copied     rules.CopiedApps
	stubs      map[string]content.Commands
	now        time.Time
	workspaces map[rules.WorkspaceID]*rules.Layer
	// pending are the messages that have not been taken, in the order in which they were sent.
	pending []*record.Message
	serial  uint64
	// borrowed is what [Workspace.Do] is running.
	borrowed func(*command.Tx)
}

const borrowing = "commandtest.Do"

// New returns an app with no workspace and no declarations. Its name is the one that the commands are for, which is
// "default" unless they say.
func New(t testing.TB, name string, commands ...command.Command) *App {
	t.Helper()
	a := &App{
		t: t, name: name, now: time.Now(), workspaces: map[rules.WorkspaceID]*rules.Layer{},
		stubs: map[string]content.Commands{},
	}
	a.register(commands...)
	return a
}

// Start returns an app with no workspace, and with its kinds, collections, permissions and reactions declared.
func Start(t testing.TB, declared command.App) *App {
	t.Helper()
	a := New(t, cmp.Or(declared.Name, record.DefaultApp))
	a.Deploy(declared)
	return a
}

// Deploy starts a newer or an older build of the app, which declares it as a node would. Its workspaces stay.
func (a *App) Deploy(declared command.App) {
	a.t.Helper()
	a.register(declared)
	if program := a.commands.Programs[0]; program.Version >= a.program.GetVersion() {
		a.definition, a.program = programs.Merge(a.definition, a.program.GetApp(), program.App), program
	}
	a.serial++
	a.policy = &record.Policy{Permissions: a.definition.Permissions, CollectionVersions: map[string]uint64{}}
	for _, kind := range a.definition.Kinds {
		a.policy.CollectionVersions[kind.Name] = a.serial
	}
	copied, err := rules.CopyOf(a.definition, a.policy.CollectionVersions, a.program)
	a.check(err)
	a.copied = rules.CopiedApps{}.With(copied)
	for _, id := range slices.Sorted(maps.Keys(a.workspaces)) {
		a.declareTo(id)
	}
	a.deliver()
}

// declareTo does what a node does with a workspace's first call about items.
func (a *App) declareTo(id rules.WorkspaceID) {
	a.t.Helper()
	state, env := a.open(id)
	tx := rules.View(state, env)
	collections.CatchUp(access.Load(tx))
	effects, err := tx.Effects()
	a.check(err)
	a.commit(state, effects)
}

func (a *App) register(commands ...command.Command) {
	a.t.Helper()
	borrow := command.New(borrowing, command.NeedsLevel(1), func(tx *command.Tx, _ command.None) (command.None, error) {
		a.borrowed(tx)
		return command.None{}, nil
	}, command.InApp(a.name))
	a.commands = a.checked(append([]command.Command{borrow}, commands...)...)
	a.rules = workspace.NewRuleSet(a.commands)
}

func (a *App) checked(commands ...command.Command) content.Commands {
	a.t.Helper()
	var definitions []content.Command
	for _, each := range commands {
		definitions = append(definitions, content.Command(each.Definition()))
	}
	checked, err := content.NewCommands(definitions...)
	a.check(err)
	return checked
}

func (a *App) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

// Now returns the time that commands see.
func (a *App) Now() time.Time { return a.now }

// Advance moves the clock, and runs each timer and each further attempt at a task at its time.
func (a *App) Advance(by time.Duration) {
	a.t.Helper()
	end := a.now.Add(by)
	for a.deliver(); a.now.Before(end); a.deliver() {
		next := end
		for _, message := range a.pending {
			next = earlier(next, message.DueAt.AsTime())
		}
		if id, turn := a.firstTurn(); id != 0 {
			next = earlier(next, time.UnixMicro(turn))
		}
		a.now = next
	}
}

func earlier(a, b time.Time) time.Time { return slices.MinFunc([]time.Time{a, b}, time.Time.Compare) }

func (a *App) open(id rules.WorkspaceID) (*rules.Layer, rules.Env) {
	if a.workspaces[id] == nil {
		a.workspaces[id] = new(rules.Layer)
	}
	return a.workspaces[id], rules.Env{
		Self: id, Layout: layout, Now: a.now, Format: record.NewestFormat, NewUUID: uuid.NewString, Apps: a.copied,
	}
}

func (a *App) commit(state *rules.Layer, effects rules.Effects) {
	state.Absorb(effects.Changes)
	for _, message := range effects.Messages {
		if to := rules.WorkspaceID(message.Receiver); !layout.IsRegistry(to) && to < firstProfile {
			a.pending = append(a.pending, message)
		}
	}
}

// deliver hands over every message that is due, attempts every task that is, and so on with all that those cause.
func (a *App) deliver() {
	a.t.Helper()
	const endless = 100_000
	for range endless {
		at := slices.IndexFunc(a.pending,
			func(message *record.Message) bool { return !message.DueAt.AsTime().After(a.now) })
		if at < 0 {
			id, turn := a.firstTurn()
			if id == 0 || turn > a.now.UnixMicro() {
				return
			}
			a.attemptTask(id, turn)
			continue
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
