// Package commandtest runs commands without a node: in memory, with a clock that the test moves, under the rules of a real one.
package commandtest

import (
	"cmp"
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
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

// New returns an app with no workspace. Its name is the one that the commands are for, which is "default" unless they say.
func New(t testing.TB, name string, commands ...command.Command) *App {
	t.Helper()
	a := &App{t: t, name: name, now: time.Now(), workspaces: map[rules.WorkspaceID]*rules.Layer{}}
	borrow := command.New(borrowing, command.NeedsLevel(1), func(tx *command.Tx, _ command.None) (command.None, error) {
		a.borrowed(tx)
		return command.None{}, nil
	}, command.InApp(name))
	definitions := []workspace.Command{workspace.Command(borrow.Definition())}
	for _, each := range commands {
		definitions = append(definitions, workspace.Command(each.Definition()))
	}
	checked, err := workspace.NewCommands(definitions...)
	a.check(err)
	a.rules = workspace.NewRuleSet(checked)
	return a
}

func (a *App) check(err error) {
	if a.t.Helper(); err != nil {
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
		next := slices.MinFunc(a.pending, func(a, b *record.Message) int { return a.DueAt.AsTime().Compare(b.DueAt.AsTime()) })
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
	return a.workspaces[id], rules.Env{Self: id, Layout: layout, Now: a.now, NewUUID: uuid.NewString}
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
		at := slices.IndexFunc(a.pending, func(message *record.Message) bool { return !message.DueAt.AsTime().After(a.now) })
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

// Workspace is an active workspace.
type Workspace struct {
	ID uint64
	// Caller is whom commands see as their caller. It is System at first, and passes every check of access whoever it is.
	Caller command.Caller
	app    *App
}

// Workspace creates one of a kind. An empty kind is sys.Workspace.
func (a *App) Workspace(kind string) *Workspace {
	a.t.Helper()
	a.serial++
	id := layout.IssuedID(1, a.serial)
	// Its root is a registry's id, so that nothing has to answer for a profile.
	plan := &record.Blueprint{App: a.name, Name: "Test", Kind: cmp.Or(kind, record.KindWorkspace), OwnerKind: record.OwnerChild, Root: &record.Person{ProfileId: 1, Login: "root"}}
	body, err := rules.Pack(&record.InitializeWorkspace{Blueprint: plan})
	a.check(err)
	a.pending = append(a.pending, &record.Message{Receiver: uint64(id), Cause: rules.System(), Body: body})
	a.deliver()
	return &Workspace{ID: uint64(id), Caller: command.Caller{Name: rules.SystemName}, app: a}
}

func (w *Workspace) call(request proto.Message) (proto.Message, error) {
	a := w.app
	a.t.Helper()
	state, env := a.open(rules.WorkspaceID(w.ID))
	caller := &record.Caller{IsSystem: true, Person: &record.Person{Login: w.Caller.Name, ProfileId: w.Caller.ProfileID}}
	decision, err := a.rules.Decide(state, env, &record.Request{Caller: caller}, request)
	a.commit(state, decision.Effects)
	a.deliver()
	return decision.Answer, err
}

// Execute calls a command, and returns once all that it has sent for now has run. A refusal is a *reason.Error.
// A panic is not caught, so that the test shows it.
func Execute[Args, Result any](w *Workspace, which command.Typed[Args, Result], args Args) (result Result, err error) {
	w.app.t.Helper()
	encoded, err := json.Marshal(args)
	w.app.check(err)
	request := &v1.ExecuteRequest{Command: which.Name(), Args: new(structpb.Struct)}
	w.app.check(protojson.Unmarshal(encoded, request.Args))
	answer, err := w.call(request)
	if err != nil {
		return result, err
	}
	encoded, err = protojson.Marshal(answer.(*v1.ExecuteResponse).Result)
	w.app.check(cmp.Or(err, json.Unmarshal(encoded, &result)))
	return result, nil
}

// Do runs a function as a command, to set items up or to look at them. It ends the test if that is refused.
func (w *Workspace) Do(run func(*command.Tx)) {
	w.app.t.Helper()
	w.app.borrowed = run
	_, err := w.call(&v1.ExecuteRequest{Command: borrowing})
	w.app.check(err)
}

// Events returns the workspace's history after its creation.
func (w *Workspace) Events() (events []*v1.Event) {
	state, env := w.app.open(rules.WorkspaceID(w.ID))
	for _, event := range rules.View(state, env).Events(rules.Number(uint64(1))) {
		events = append(events, event)
	}
	return events
}
