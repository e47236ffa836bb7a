package main

import (
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Desk is what a caller may know about the workspace.
type Desk struct {
	Name      string `json:"name"`
	IsAgent   bool   `json:"isAgent"`
	MayManage bool   `json:"mayManage"`
	MayExport bool   `json:"mayExport"`
	// Team is left out for a customer.
	Team []Agent `json:"team,omitempty"`
}

// Agent is a member.
type Agent struct {
	Name    string `json:"name"`
	IsOwner bool   `json:"isOwner"`
}

// The page follows this command live, so it changes with the team and with its caller's rights.
var describe = command.New("helpdesk.Describe", command.NeedsLevel(customerLevel),
	func(tx *command.Tx, _ command.None) (Desk, error) {
		desk := Desk{
			Name: tx.Name(), IsAgent: tx.Holds(workOnTickets),
			MayManage: tx.Level() >= 112, MayExport: tx.Level() == 127,
		}
		if desk.IsAgent {
			for member := range tx.Members() {
				desk.Team = append(desk.Team, Agent{member.Login, member.Role == v1.Role_ROLE_ROOT})
			}
		}
		return desk, nil
	}, command.ReadOnly())

type departure = command.Occurrence[command.Membership]

var requeue = newRequeue()

// newRequeue returns the reaction to an agent's going. If one run cannot hold all their tickets, it sends itself.
func newRequeue() (self command.Typed[departure, command.None]) {
	self = command.NewReaction("helpdesk.Requeue", command.MemberDeletion, func(tx *command.Tx, gone departure) error {
		theirs := client.Where(client.Equals("assignee.id", idOf(gone.Data.ProfileID)))
		for key, ticket := range tickets.Query(tx, command.Query{Where: theirs, OrderBy: []string{"status"}}) {
			ticket.Assignee = Person{}
			tickets.Update(tx, key, ticket)
			if !tx.HasRoom() {
				self.Send(tx, tx.Workspace(), gone)
				break
			}
		}
		return nil
	})
	return self
}
