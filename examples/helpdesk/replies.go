package main

import (
	"context"
	"fmt"
	"time"

	"github.com/tenantry/tenantry/command"
)

// Reply is a part of the conversation, from the customer or from an agent.
type Reply struct {
	Number int    `json:"number"`
	Ticket int    `json:"ticket"`
	Author Person `json:"author"`
	Text   string `json:"text"`
	// Customer is the ticket's, since a rule sees only the item that it is about.
	Customer Person `json:"customer"`
	// Delivery is empty for what the customer has written.
	Delivery Delivery `json:"delivery,omitempty"`
}

// Delivery is what has become of a reply's mail.
type Delivery string

const (
	sending Delivery = "sending"
	sent    Delivery = "sent"
	failed  Delivery = "failed"
)

// Values lists all.
func (Delivery) Values() []Delivery { return []Delivery{sending, sent, failed} }

// Note is for agents alone. Adding one does not touch its ticket, whose time of change the customer can see.
type Note struct {
	Ticket int    `json:"ticket"`
	Author Person `json:"author"`
	Text   string `json:"text"`
}

var (
	replies = command.Collection[Reply]("replies")
	notes   = command.Collection[Note]("notes")
)

// Message is a reply or a note, as its author gives it.
type Message struct {
	Ticket int    `json:"ticket"`
	Text   string `json:"text"`
}

var addNote = command.New("helpdesk.AddNote", command.Needs(workOnTickets),
	func(tx *command.Tx, message Message) (Ticket, error) {
		return change(tx, message.Ticket, func(ticket *Ticket) error {
			notes.Put(tx, keyOf(nextNumber(tx, notes)), Note{ticket.Number, caller(tx), message.Text})
			return checkText("a note", message.Text, longestText)
		})
	})

var reply = command.New("helpdesk.Reply", command.NeedsLevel(customerLevel),
	func(tx *command.Tx, message Message) (Ticket, error) {
		return change(tx, message.Ticket, func(ticket *Ticket) error {
			if err := checkText("a reply", message.Text, longestText); err != nil {
				return err
			}
			added := Reply{
				Number: nextNumber(tx, replies), Ticket: ticket.Number, Author: caller(tx), Text: message.Text,
				Customer: ticket.Customer,
			}
			if tx.Holds(workOnTickets) {
				setStatus(tx, ticket, statusAnswered)
				startSending(tx, *ticket, &added)
			} else {
				setStatus(tx, ticket, statusOpen)
			}
			replies.Put(tx, keyOf(added.Number), added)
			return nil
		})
	})

// WhichReply names a reply.
type WhichReply struct {
	Reply int `json:"reply"`
}

var resend = command.New("helpdesk.Resend", command.Needs(workOnTickets),
	func(tx *command.Tx, which WhichReply) (Ticket, error) {
		again, _ := replies.Get(tx, keyOf(which.Reply))
		if again.Delivery != failed {
			return Ticket{}, notFound.Errorf("there is no reply %d that has failed", which.Reply)
		}
		return change(tx, again.Ticket, func(ticket *Ticket) error {
			ticket.FailedReplies--
			startSending(tx, *ticket, &again)
			replies.Update(tx, keyOf(again.Number), again)
			return nil
		})
	})

func startSending(tx *command.Tx, ticket Ticket, reply *Reply) {
	reply.Delivery = sending
	subject := fmt.Sprintf("[%s #%d] %s", tx.Name(), ticket.Number, ticket.Subject)
	sendReply.Start(tx, Mail{Reply: reply.Number, To: ticket.Customer.Name, Subject: subject, Text: reply.Text})
}

var sendReply = command.NewTask("helpdesk.SendReply",
	func(ctx context.Context, attempt command.Attempt, mail Mail) (command.None, error) {
		return command.None{}, post(ctx, attempt.TaskID, mail)
	},
	recordDelivery, command.Deadline(time.Hour), command.AttemptLimit(10*time.Second))

// recordDelivery runs a second time if an operator retries a task that has failed.
func recordDelivery(tx *command.Tx, outcome command.Outcome[Mail, command.None]) error {
	mailed, _ := replies.Get(tx, keyOf(outcome.Args.Reply))
	ticket, _ := tickets.Get(tx, keyOf(mailed.Ticket))
	if mailed.Delivery == failed {
		ticket.FailedReplies--
	}
	mailed.Delivery = sent
	if outcome.Err != nil {
		mailed.Delivery = failed
		ticket.FailedReplies++
		// The cause may name servers, so it is not for the customer.
		cause := fmt.Sprintf("The mail to %s has failed: %v", outcome.Args.To, outcome.Err)
		notes.Put(tx, keyOf(nextNumber(tx, notes)), Note{ticket.Number, Person{Name: "Help desk"}, cause})
	}
	replies.Update(tx, keyOf(mailed.Number), mailed)
	tickets.Update(tx, keyOf(ticket.Number), ticket)
	return nil
}
