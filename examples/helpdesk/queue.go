package main

import (
	"cmp"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
)

// Request is a new ticket.
type Request struct {
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

var open = command.New("helpdesk.Open", command.NeedsLevel(customerLevel),
	func(tx *command.Tx, request Request) (Ticket, error) {
		if err := checkRequest(tx, request); err != nil {
			return Ticket{}, err
		}
		ticket := Ticket{
			Number: nextNumber(tx, tickets), Subject: request.Subject, Text: request.Text,
			Priority: normal, Customer: caller(tx),
		}
		setStatus(tx, &ticket, statusOpen)
		tickets.Put(tx, keyOf(ticket.Number), ticket)
		return ticket, nil
	})

func checkRequest(tx *command.Tx, request Request) error {
	if tx.Caller().ProfileID == 0 {
		return invalid.Errorf("only a login can open a ticket, since the replies go to it")
	}
	waiting := client.Where(client.Equals("customer.id", caller(tx).ID), client.Equals("status", statusOpen))
	if tickets.Count(tx, command.Query{Where: waiting}) >= maxOpenTickets {
		return invalid.Errorf("you have %d tickets that wait for an answer: add to one of those", maxOpenTickets)
	}
	return cmp.Or(checkText("a subject", request.Subject, longestSubject),
		checkText("a message", request.Text, longestText))
}

// A workspace runs one command at a time, so nobody can take the ticket between the check and the write.
var take = command.New("helpdesk.Take", command.Needs(workOnTickets),
	func(tx *command.Tx, which Which) (Ticket, error) {
		return change(tx, which.Ticket, func(ticket *Ticket) error {
			if tx.Member(tx.Caller().ProfileID) == nil {
				return invalid.Errorf("only a member of the desk can take a ticket")
			}
			if holder := ticket.Assignee; holder.ID != "" && holder.ID != caller(tx).ID {
				return taken.Errorf("%s has already taken ticket %d", holder.Name, ticket.Number)
			}
			ticket.Assignee = caller(tx)
			return nil
		})
	})

var release = command.New("helpdesk.Release", command.Needs(workOnTickets),
	func(tx *command.Tx, which Which) (Ticket, error) {
		return change(tx, which.Ticket, func(ticket *Ticket) error {
			ticket.Assignee = Person{}
			return nil
		})
	})

// Edit has only the fields that are to change, so two agents who edit different ones both have their way.
type Edit struct {
	Ticket   int      `json:"ticket"`
	Subject  *string  `json:"subject,omitempty"`
	Priority Priority `json:"priority,omitempty"`
	Status   Status   `json:"status,omitempty"`
}

var edit = command.New("helpdesk.Edit", command.Needs(workOnTickets),
	func(tx *command.Tx, edit Edit) (Ticket, error) {
		return change(tx, edit.Ticket, func(ticket *Ticket) error {
			if edit.Subject != nil {
				ticket.Subject = *edit.Subject
			}
			ticket.Priority = cmp.Or(edit.Priority, ticket.Priority)
			setStatus(tx, ticket, cmp.Or(edit.Status, ticket.Status))
			return checkText("a subject", ticket.Subject, longestSubject)
		})
	})
