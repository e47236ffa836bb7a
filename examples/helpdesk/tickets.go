package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tenantry/tenantry/command"
)

// Ticket is a customer's request. They can read all of it.
type Ticket struct {
	Number   int      `json:"number"`
	Subject  string   `json:"subject"`
	Text     string   `json:"text"`
	Status   Status   `json:"status"`
	Priority Priority `json:"priority"`
	Customer Person   `json:"customer"`
	// Assignee is the zero Person while the ticket is in the queue.
	Assignee Person `json:"assignee"`
	// AnswerBy is set while the ticket is open.
	AnswerBy    time.Time `json:"answerBy,omitzero"`
	IsEscalated bool      `json:"isEscalated"`
	// FailedReplies counts those that could not be mailed.
	FailedReplies int `json:"failedReplies"`
}

var tickets = command.Collection[Ticket]("tickets")

// Status says whose turn it is.
type Status string

const (
	statusOpen     Status = "open"
	statusAnswered Status = "answered"
	statusSolved   Status = "solved"
)

// Values become the schema's, so that no other can be stored.
func (Status) Values() []Status { return []Status{statusOpen, statusAnswered, statusSolved} }

// Priority sorts the most urgent first.
type Priority string

const (
	urgent Priority = "1-urgent"
	high   Priority = "2-high"
	normal Priority = "3-normal"
)

// Values lists all.
func (Priority) Values() []Priority { return []Priority{urgent, high, normal} }

// Person is a login. Its id is a string, as rules expect it.
type Person struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

func idOf(profileID uint64) string { return strconv.FormatUint(profileID, 10) }

func caller(tx *command.Tx) Person { return Person{idOf(tx.Caller().ProfileID), tx.Caller().Name} }

// Which names a ticket.
type Which struct {
	Ticket int `json:"ticket"`
}

// keyOf pads a number, so that keys sort as numbers do.
func keyOf(number int) string { return fmt.Sprintf("%09d", number) }

// nextNumber returns the number after that of a collection's last key.
func nextNumber[Data any](tx *command.Tx, items command.Collection[Data]) int {
	for key := range items.Scan(tx, command.Range{Descending: true}) {
		last, _ := strconv.Atoi(key) // Only keyOf makes keys.
		return last + 1
	}
	return 1
}

const (
	invalid  command.Code = "invalid"
	notFound command.Code = "not-found"
	taken    command.Code = "taken"

	longestSubject = 150
	longestText    = 4000
	maxOpenTickets = 20
)

func checkText(what, text string, longest int) error {
	if strings.TrimSpace(text) == "" || utf8.RuneCountInString(text) > longest {
		return invalid.Errorf("%s needs 1 to %d characters", what, longest)
	}
	return nil
}

// change stores what a function makes of a ticket. No rule binds a command, so it checks whose the ticket is.
func change(tx *command.Tx, number int, apply func(*Ticket) error) (Ticket, error) {
	ticket, found := tickets.Get(tx, keyOf(number))
	if !found || (!tx.Holds(workOnTickets) && ticket.Customer.ID != caller(tx).ID) {
		return Ticket{}, notFound.Errorf("there is no ticket %d", number)
	}
	if err := apply(&ticket); err != nil {
		return Ticket{}, err
	}
	tickets.Update(tx, keyOf(number), ticket)
	return ticket, nil
}
