package commandtest

import (
	"cmp"
	"encoding/json"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Workspace is an active workspace.
type Workspace struct {
	ID uint64
	// Caller is whom commands see as their caller. It is System at first, and passes every check of access whoever it
	// is.
	Caller command.Caller
	app    *App
}

// Workspace creates one of a kind. An empty kind is sys.Workspace.
func (a *App) Workspace(kind string) *Workspace {
	a.t.Helper()
	a.serial++
	id := layout.IssuedID(1, a.serial)
	// Its root is a registry's id, so that nothing has to answer for a profile.
	plan := &record.Blueprint{App: a.name, Name: "Test", Kind: cmp.Or(kind,
		record.KindWorkspace), OwnerKind: record.OwnerChild, Root: &record.Person{ProfileId: 1, Login: "root"}}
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
	caller := &record.Caller{
		IsSystem: true, Person: &record.Person{Login: w.Caller.Name, ProfileId: w.Caller.ProfileID},
	}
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
	request := &v1.ExecuteRequest{Command: which.Name()}
	request.Args, err = fields.ParseData("args", encoded)
	if err != nil {
		return result, err
	}
	answer, err := w.call(request)
	if err != nil {
		return result, err
	}
	return decode[Result](w.app, answer.(*v1.ExecuteResponse).Result), nil
}

// MustExecute is like [Execute], and ends the test if the command is refused.
func MustExecute[Args, Result any](w *Workspace, which command.Typed[Args, Result], args Args) Result {
	w.app.t.Helper()
	result, err := Execute(w, which, args)
	w.app.check(err)
	return result
}

func decode[Value any](a *App, data *structpb.Struct) (value Value) {
	a.t.Helper()
	encoded, err := protojson.Marshal(data)
	a.check(cmp.Or(err, json.Unmarshal(encoded, &value)))
	return value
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

// Emitted returns the data of the workspace's events of one type, oldest first.
func Emitted[Data any](w *Workspace, which command.Event[Data]) (all []Data) {
	w.app.t.Helper()
	for _, event := range w.Events() {
		if event.Type == string(which) {
			all = append(all, decode[Data](w.app, event.Data))
		}
	}
	return all
}
