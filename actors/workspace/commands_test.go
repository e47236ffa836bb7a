package workspace_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

type note struct {
	Text   string `json:"text"`
	To     uint64 `json:"to,string,omitempty"`
	Timer  string `json:"timer,omitempty"`
	Hours  int    `json:"hours,omitempty"`
	Copies int    `json:"copies,omitempty"`
}

var notes = command.Collection[note]("notes")

// addNote keys the notes by their order, so that a test sees a repeat or a swap.
func addNote(tx *command.Tx, text string) {
	count := 0
	for range notes.List(tx, "") {
		count++
	}
	notes.Put(tx, fmt.Sprintf("%03d %s", count, text), note{})
}

func writeNote(tx *command.Tx, n note) (command.None, error) {
	for i := range n.Copies {
		notes.Put(tx, fmt.Sprint("copy ", i), n)
	}
	addNote(tx, n.Text)
	if n.Text == "bad" {
		return command.None{}, errors.New("that is a bad note")
	}
	return command.None{}, nil
}

var (
	write   = command.New("Write", command.Needs("billing"), writeNote)
	peek    = command.New("Peek", command.NeedsLevel(16), writeNote, command.ReadOnly())
	receive = command.New("Receive", command.OnlySent(), writeNote)
	undo    = command.New("Undo", command.OnlySent(), func(tx *command.Tx, n note) (command.None, error) {
		addNote(tx, n.Text+" "+string(reason.Of(tx.Refusal())))
		return command.None{}, nil
	})
	post = command.New("Post", command.NeedsLevel(32), func(tx *command.Tx, n note) (command.None, error) {
		options := []command.SendOption{command.OnRefusal(undo)}
		if n.Timer != "" {
			options = append(options, command.Timer(n.Timer, tx.Now().Add(time.Duration(n.Hours)*time.Hour)))
		}
		receive.Send(tx, n.To, n, options...)
		if n.Hours < 0 {
			tx.CancelTimer(n.Timer)
		}
		return command.None{}, nil
	})
)

func newPostOffice(t *testing.T) office {
	o := newOffice(t)
	rig.Check(t, o.Deploy(write, peek, receive, undo, post))
	return o
}

func (o office) execute(caller, name, format string, args ...any) rig.Result[proto.Message] {
	return o.Try(caller, "Execute", `{"workspaceId": %d, "command": %q, "args": {%s}}`,
		o.id, name, fmt.Sprintf(format, args...))
}

func (o office) notesIn(workspace uint64) string {
	o.Settle()
	return strings.Join(keysIn(o.Simulation, workspace, "notes", ""), ", ")
}

func TestACommandLetsInOnlyWhomItNames(t *testing.T) {
	o := newPostOffice(t)
	o.newKey("ann", "till", `"permissions": ["billing"]`)
	o.execute("till", "Write", `"text": "a"`).OK(t)
	o.execute("till", "Peek", `"text": "b"`).Refused(t, reason.LevelTooLow)
	o.execute("bob", "Write", `"text": "c"`).Refused(t, reason.PermissionMissing, "billing")
	o.execute("cat", "Write", `"text": "d"`).Refused(t, reason.WorkspaceNotFound)
	o.execute(rig.System, "Receive", `"text": "e"`).Refused(t, reason.CommandNotFound)
	o.execute("ann", "Unknown", `"text": "f"`).Refused(t, reason.CommandNotFound)
	rig.Equal(t, o.notesIn(o.id), "000 a")
}

func TestACommandThatFailsLeavesNothingBehind(t *testing.T) {
	o := newPostOffice(t)
	o.execute("ann", "Write", `"text": "bad", "copies": 3`).Refused(t, reason.CommandRefused, "that is a bad note")
	o.execute("ann", "Write", `"text": "a", "copies": 1000`).Refused(t, reason.TooLarge)
	o.execute("ann", "Write", `"text": 1`).Refused(t, reason.InvalidField, "text")
	o.execute("ann", "Write", `"txet": "a"`).Refused(t, reason.InvalidField, "txet")
	o.execute("ann", "Peek", `"text": "a"`).Refused(t, reason.CommandRefused, "read-only")
	rig.Equal(t, o.notesIn(o.id), "")
}

func TestOnlyCommandsAndSystemChangeAGuardedCollection(t *testing.T) {
	o := newPostOffice(t)
	o.Do(rig.System, "PutApp",
		`{"app": {"name": "default", "kinds": [{"name": "Desk", "guardedCollections": ["notes"]}]}}`)
	o.id = o.Do("ann", "CreateWorkspace",
		`{"name": "Desk", "kind": "Desk", "wait": true}`).(*v1.CreateWorkspaceResponse).Child.WorkspaceId
	o.execute("ann", "Write", `"text": "a"`).OK(t)
	o.Try("ann", "CreateItem", `{"workspaceId": %d, "collection": "notes", "key": "b"}`, o.id).
		Refused(t, reason.BuiltIn)
	o.Try("ann", "UpdateItem", `{"workspaceId": %d, "itemId": 1, "name": "b"}`, o.id).Refused(t, reason.BuiltIn)
	o.Try("ann", "ChangeItems", `{"workspaceId": %d, "changes": [{"delete": {"itemId": 1}}]}`, o.id).
		Refused(t, reason.BuiltIn)
	o.Do(rig.System, "DeleteItem", `{"workspaceId": %d, "itemId": 1}`, o.id)
}

func TestSentCommandsArriveOnceAndInOrderEvenAtANodeThatLacksThemAtFirst(t *testing.T) {
	o := newPostOffice(t)
	other := o.Workspace("cat", "Other")
	rig.Check(t, o.Deploy(post))
	for _, text := range []string{"a", "b"} {
		o.execute("ann", "Post", `"text": %q, "to": "%d"`, text, other).OK(t)
	}
	o.Do("cat", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_READ"}`, other)
	o.Do("cat", "RemoveMember", `{"workspaceId": %d, "login": "bob", "wait": true}`, other)
	rig.Equal(t, o.notesIn(other), "")

	rig.Check(t, o.Deploy(post, receive))
	o.execute("ann", "Post", `"text": "c", "to": "%d"`, other).OK(t)
	rig.Equal(t, o.notesIn(other), "000 a, 001 b")
	o.Advance(time.Minute)
	rig.Equal(t, o.notesIn(other), "000 a, 001 b, 002 c")
	o.Verify()
}

func TestARefusedCommandComesBackToItsSender(t *testing.T) {
	o := newPostOffice(t)
	closed, gone := o.Workspace("cat", "Closed"), o.Workspace("cat", "Gone")
	o.Do("cat", "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, closed)
	o.Do("cat", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, gone)
	o.Do(rig.System, "PutApp", `{"app": {"name": "other"}}`)
	foreign := o.Do(rig.System, "CreateLogin",
		`{"app": "other", "login": "ann", "wait": true}`).(*v1.CreateLoginResponse).Login.WorkspaceId
	for _, to := range []uint64{o.Profiles["cat"], closed, gone, foreign, 0, 1, 1 << 40} {
		o.execute("ann", "Post", `"text": "bad", "to": "%d"`, to).OK(t)
		o.Settle()
	}
	rig.Equal(t, o.notesIn(o.id),
		"000 bad COMMAND_REFUSED, 001 bad WORKSPACE_NOT_ACTIVE, 002 bad WORKSPACE_NOT_FOUND, "+
			"003 bad WORKSPACE_NOT_FOUND, 004 bad WORKSPACE_NOT_FOUND, 005 bad WORKSPACE_NOT_FOUND, "+
			"006 bad WORKSPACE_NOT_FOUND")
	rig.Equal(t, len(o.Holding("command-refusal")), 7)
	o.Verify()
}

func TestATimerTakesEffectOnceAtTheTimeThatItWasLastGiven(t *testing.T) {
	o := newPostOffice(t)
	for _, timer := range []note{
		{Timer: "later", Hours: 1}, {Timer: "later", Hours: 3}, {Timer: "sooner", Hours: 3},
		{Timer: "sooner", Hours: 2},
		{Timer: "cancelled", Hours: 1}, {Timer: "cancelled", Hours: -1},
	} {
		o.execute("ann", "Post", `"text": %[1]q, "timer": %[1]q, "hours": %d, "to": "%d"`,
			timer.Timer, timer.Hours, o.id).OK(t)
	}
	for _, want := range []string{"", "000 sooner", "000 sooner, 001 later", "000 sooner, 001 later"} {
		o.Advance(time.Hour + time.Second)
		o.Restart()
		rig.Equal(t, o.notesIn(o.id), want)
	}
}

func TestATimerWaitsWhileItsWorkspaceIsInactive(t *testing.T) {
	o := newPostOffice(t)
	o.execute("ann", "Post", `"text": "a", "timer": "hold", "hours": 1, "to": "%d"`, o.id).OK(t)
	o.Do("ann", "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, o.id)
	o.Advance(2 * time.Hour)
	rig.Equal(t, o.notesIn(o.id), "")
	o.Do(rig.System, "ReactivateWorkspace", `{"workspaceId": %d, "wait": true}`, o.id)
	o.Advance(time.Second)
	rig.Equal(t, o.notesIn(o.id), "000 a")
}

func TestSendingACommandIsNoWayRoundTheQuota(t *testing.T) {
	o := newPostOffice(t)
	setQuota(o.Simulation, "itemsPerWorkspace", 2)
	o.execute("ann", "Post", `"text": "a", "copies": 5, "to": "%d"`, o.id).OK(t)
	rig.Equal(t, o.notesIn(o.id), "000 a QUOTA_EXCEEDED")
}
