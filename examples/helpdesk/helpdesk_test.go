package main

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

// world is a desk with two agents, two customers, and Cat's ticket about a printer.
type world struct {
	*commandtest.App
	t                        *testing.T
	desk, ann, bob, cat, dan *commandtest.Workspace
}

var printer = Which{Ticket: 1}

func newWorld(t *testing.T) world {
	app := commandtest.Start(t, helpdesk)
	desk := app.Workspace(deskKind)
	w := world{
		App: app, t: t, desk: desk,
		ann: desk.As(desk.AddMember("ann", 16)), bob: desk.As(desk.AddMember("bob", 16)),
		cat: desk.As(desk.Grant("cat", customerLevel)), dan: desk.As(desk.Grant("dan", customerLevel)),
	}
	commandtest.MustExecute(w.cat, open, Request{"Printer", "It is on fire."})
	w.mailServer(new(mailStandIn))
	return w
}

func (w world) mailServer(handler http.Handler) {
	server := httptest.NewServer(handler)
	w.t.Cleanup(server.Close)
	mailURL = server.URL
}

func read[Data any](t *testing.T, as *commandtest.Workspace, items command.Collection[Data]) []Data {
	t.Helper()
	return rig.Call(commandtest.Query(as, items, command.Query{})).OK(t)
}

func (w world) ticket() Ticket { return read(w.t, w.desk, tickets)[0] }

func (w world) deliveries() []Delivery {
	return rig.Map(read(w.t, w.cat, replies), func(each Reply) Delivery { return each.Delivery })
}

func refusal[Args, Result any](as *commandtest.Workspace, which command.Typed[Args, Result], args Args) error {
	_, err := commandtest.Execute(as, which, args)
	return err
}

func TestTwoAgentsCannotBothTakeATicket(t *testing.T) {
	w := newWorld(t)
	commandtest.MustExecute(w.ann, take, printer)
	rig.ErrorIs(t, refusal(w.bob, take, printer), taken)
	commandtest.MustExecute(w.ann, release, printer)
	rig.Equal(t, commandtest.MustExecute(w.bob, take, printer).Assignee.Name, "bob")
}

func TestWhoeverIsNoMemberCannotTakeATicket(t *testing.T) {
	w := newWorld(t)
	rig.ErrorIs(t, refusal(w.desk.As(w.desk.Grant("consultant", 64)), take, printer), invalid)
}

func TestAnEditChangesOnlyItsOwnFields(t *testing.T) {
	w := newWorld(t)
	want := w.ticket()
	want.Subject, want.Priority = "Fire", high
	commandtest.MustExecute(w.ann, edit, Edit{Ticket: 1, Subject: new("Fire")})
	commandtest.MustExecute(w.bob, edit, Edit{Ticket: 1, Priority: high})
	rig.Equal(t, w.ticket(), want)
}

func TestBadInputChangesNothing(t *testing.T) {
	w := newWorld(t)
	before := len(w.desk.Events())
	rig.ErrorIs(t, refusal(w.cat, open, Request{" ", "Help"}), invalid)
	rig.ErrorIs(t, refusal(w.cat, open, Request{"Help", strings.Repeat("é", longestText+1)}), invalid)
	rig.ErrorIs(t, refusal(w.desk, open, Request{"Help", "From System"}), invalid)
	rig.ErrorIs(t, refusal(w.ann, edit, Edit{Ticket: 1, Subject: new(""), Status: statusSolved}), invalid)
	rig.ErrorIs(t, refusal(w.ann, edit, Edit{Ticket: 1, Status: "lost"}), reason.InvalidField)
	rig.ErrorIs(t, refusal(w.ann, addNote, Message{1, ""}), invalid)
	rig.ErrorIs(t, refusal(w.ann, reply, Message{1, "\n"}), invalid)
	rig.ErrorIs(t, refusal(w.ann, reply, Message{2, "Hello"}), notFound)
	rig.ErrorIs(t, refusal(w.ann, resend, WhichReply{1}), notFound)
	rig.Equal(t, len(w.desk.Events()), before)
}

func TestOneCustomerCannotFillTheQueue(t *testing.T) {
	w := newWorld(t)
	for range maxOpenTickets - 1 {
		commandtest.MustExecute(w.cat, open, Request{"Again", "Hello?"})
	}
	rig.ErrorIs(t, refusal(w.cat, open, Request{"Again", "Hello?"}), invalid)
	rig.Equal(t, commandtest.MustExecute(w.dan, open, Request{"Mine", "Hello"}).Number, maxOpenTickets+1)
}

func TestCommandsShowACustomerOnlyTheirOwn(t *testing.T) {
	w := newWorld(t)
	rig.ErrorIs(t, refusal(w.dan, reply, Message{1, "Me too"}), notFound)
	for _, err := range []error{
		refusal(w.cat, take, printer), refusal(w.cat, release, printer), refusal(w.cat, edit, Edit{Ticket: 1}),
		refusal(w.cat, addNote, Message{1, "Note"}), refusal(w.cat, resend, WhichReply{1}),
	} {
		rig.ErrorIs(t, err, reason.PermissionMissing)
	}
	rig.Equal(t, commandtest.MustExecute(w.cat, describe, command.None{}), Desk{Name: "Test"})
	rig.Equal(t, commandtest.MustExecute(w.ann, describe, command.None{}).Team,
		[]Agent{{"root", true}, {"ann", false}, {"bob", false}})
}

func TestATicketThatNobodyAnswersIsEscalated(t *testing.T) {
	w := newWorld(t)
	w.Advance(59 * time.Minute)
	commandtest.MustExecute(w.cat, reply, Message{1, "Anybody?"})
	commandtest.MustExecute(w.ann, addNote, Message{1, "Not me."})
	rig.Equal(t, w.ticket().Priority, normal)
	w.Advance(time.Minute)
	rig.Equal(t, w.ticket().Priority, urgent)
	rig.Equal(t, w.ticket().IsEscalated, true)
}

func TestAnAnswerStopsTheTimerUntilTheCustomerWritesAgain(t *testing.T) {
	w := newWorld(t)
	commandtest.SetDocument(w.desk, Settings{AnswerSeconds: 60})
	commandtest.MustExecute(w.ann, reply, Message{1, "Try water."})
	w.Advance(24 * time.Hour)
	commandtest.MustExecute(w.cat, reply, Message{1, "It still burns."})
	w.desk.Do(func(tx *command.Tx) { escalate.Send(tx, tx.Workspace(), printer) }) // An earlier timer, running late.
	rig.Equal(t, w.ticket().IsEscalated, false)
	w.Advance(time.Minute)
	rig.Equal(t, w.ticket().IsEscalated, true)
}

func TestAllTicketsOfARemovedAgentGoBackToTheQueue(t *testing.T) {
	w := newWorld(t)
	commandtest.MustExecute(w.ann, take, printer)
	const batches, size = 3, 350 // More than one run may change.
	for batch := range batches {
		w.desk.Do(func(tx *command.Tx) {
			for i := range size {
				ticket := Ticket{Number: 2 + batch*size + i, Status: statusAnswered, Priority: normal}
				ticket.Assignee.ID = idOf(w.bob.Caller.ProfileID)
				tickets.Put(tx, keyOf(ticket.Number), ticket)
			}
		})
	}
	w.desk.RemoveMember(w.bob.Caller)
	held := map[string]int{}
	for _, ticket := range read(t, w.desk, tickets) {
		held[ticket.Assignee.ID]++
	}
	rig.Equal(t, held, map[string]int{idOf(w.ann.Caller.ProfileID): 1, "": batches * size})
	rig.Equal(t, len(w.desk.Failures()), 0)
}

func TestAReplyOutlastsAnOutageOfTheMailServer(t *testing.T) {
	w := newWorld(t)
	keys := make(chan string, 2)
	w.mailServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		keys <- r.Header.Get("Idempotency-Key")
		if len(keys) == 1 {
			out.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	commandtest.MustExecute(w.ann, reply, Message{1, "Try water."})
	rig.Equal(t, w.deliveries(), []Delivery{sending})
	w.Advance(time.Minute)
	rig.Equal(t, w.deliveries(), []Delivery{sent})
	first := <-keys
	rig.NotEqual(t, first, "")
	rig.Equal(t, <-keys, first)
}

func TestAFailedReplyShowsOnItsTicketUntilItIsSent(t *testing.T) {
	w := newWorld(t)
	commandtest.MustExecute(w.ann, reply, Message{1, "Try water. #bounce"})
	rig.Equal(t, w.deliveries(), []Delivery{failed})
	rig.Equal(t, w.ticket().FailedReplies, 1)
	rig.Contains(t, read(t, w.ann, notes)[0].Text, "The mail to cat has failed: the mail server has refused it")

	w.mailServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	commandtest.MustExecute(w.bob, resend, WhichReply{1})
	rig.Equal(t, w.deliveries(), []Delivery{sent})
	rig.Equal(t, w.ticket().FailedReplies, 0)
}

func TestAReplyIsGivenUpAfterAnHour(t *testing.T) {
	w := newWorld(t)
	commandtest.Stub(w.App, sendReply, func(context.Context, command.Attempt, Mail) (command.None, error) {
		return command.None{}, errors.New("mail.internal is down")
	})
	commandtest.MustExecute(w.ann, reply, Message{1, "Try water."})
	w.Advance(time.Hour + 5*time.Minute)
	rig.Equal(t, w.deliveries(), []Delivery{failed})
	rig.Contains(t, read(t, w.ann, notes)[0].Text, "mail.internal is down")
	rig.Equal(t, len(read(t, w.cat, notes)), 0)
}
