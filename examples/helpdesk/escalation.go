package main

import (
	"cmp"
	"time"

	"github.com/tenantry/tenantry/command"
)

// Settings is a desk's data document.
type Settings struct {
	// AnswerSeconds is how long a ticket may wait. It is an hour unless stated.
	AnswerSeconds uint32 `json:"answerSeconds,omitempty"`
}

// setStatus keeps a timer running for as long as a ticket is open.
func setStatus(tx *command.Tx, ticket *Ticket, status Status) {
	if status == ticket.Status {
		return
	}
	ticket.Status, ticket.AnswerBy, ticket.IsEscalated = status, time.Time{}, false
	timer := keyOf(ticket.Number)
	if status != statusOpen {
		tx.CancelTimer(timer)
		return
	}
	seconds := cmp.Or(command.Document[Settings](tx).AnswerSeconds, 3600)
	ticket.AnswerBy = tx.Now().Add(time.Duration(seconds) * time.Second)
	escalate.Send(tx, tx.Workspace(), Which{ticket.Number}, command.Timer(timer, ticket.AnswerBy))
}

var escalate = command.New("helpdesk.Escalate", command.OnlySent(),
	func(tx *command.Tx, which Which) (command.None, error) {
		// An answer may have come just after the timer has fired.
		if ticket, _ := tickets.Get(tx, keyOf(which.Ticket)); ticket.Status == statusOpen &&
			!ticket.AnswerBy.After(tx.Now()) {
			ticket.IsEscalated, ticket.Priority = true, urgent
			tickets.Update(tx, keyOf(which.Ticket), ticket)
		}
		return command.None{}, nil
	})
