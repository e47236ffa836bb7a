package simulation

import (
	"fmt"
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

// network is the outboxes. As on a node, the only order is that from one partition to one receiver.
type network struct {
	links    []*link // Those that have messages, oldest first.
	position uint64
	timers   []*record.Message
	// waitingCommands counts the pending commands of each workspace that has sent any.
	waitingCommands map[rules.WorkspaceID]int
	// Mail is what has been sent to the mail server.
	Mail []*record.Message
}

type link struct {
	partition, receiver rules.WorkspaceID
	queue               []*record.Message
	// slow links get fewer turns, so that whole flows overtake their messages.
	slow bool
}

func (c *Cluster) post(messages []*record.Message) {
	for _, message := range messages {
		if message.DueAt != nil {
			c.timers = append(c.timers, message)
			continue
		}
		c.position++
		message.Position = c.position
		from, to := layout.RegistryOf(rules.WorkspaceID(message.Sender)), rules.WorkspaceID(message.Receiver)
		if rules.IsMailQueue(to) {
			c.Mail = append(c.Mail, message)
			continue
		}
		at := slices.IndexFunc(c.links, func(l *link) bool { return l.partition == from && l.receiver == to })
		if at < 0 {
			at, c.links = len(c.links), append(c.links,
				&link{partition: from, receiver: to, slow: c.happens(slowLinks)})
		}
		c.links[at].queue = append(c.links[at].queue, message)
		c.countCommand(message, 1)
	}
}

func (n *network) countCommand(message *record.Message, by int) {
	if rules.TrafficOf(message) == rules.CommandTraffic {
		n.waitingCommands[rules.Originator(message)] += by
	}
}

func (c *Cluster) fireTimers() {
	slices.SortStableFunc(c.timers,
		func(a, b *record.Message) int { return a.DueAt.AsTime().Compare(b.DueAt.AsTime()) })
	for len(c.timers) > 0 && !c.timers[0].DueAt.AsTime().After(c.Now()) {
		due := c.timers[0]
		c.timers, due.DueAt = c.timers[1:], nil
		c.post([]*record.Message{due})
	}
}

// deliver gives one link a turn. A message that no rule can take would block its link for good, so that panics.
func (c *Cluster) deliver() {
	at := c.random.IntN(len(c.links))
	l := c.links[at]
	if l.slow && !c.happens(slowTurns) {
		return
	}
	a, count := c.actor(l.receiver), 1+c.random.IntN(len(l.queue))
	for _, message := range l.queue[:count] {
		effects, err := a.ruleSet.Take(&a.state, c.env(a), uint32(l.partition), message)
		if err != nil {
			panic(fmt.Errorf("workspace %d cannot take %s: %w", a.id, message.Body.MessageName(), err))
		}
		c.commit(a, effects)
	}
	if c.happens(lostConfirmations) {
		return
	}
	for _, message := range l.queue[:count] {
		c.countCommand(message, -1)
	}
	l.queue = l.queue[count:]
	if len(l.queue) == 0 {
		c.links = slices.Delete(c.links, at, at+1)
	}
}

// Settle delivers messages until none is pending.
func (c *Cluster) Settle() {
	for len(c.links) > 0 {
		c.deliver()
	}
}

func (n *network) outboxOf(sender rules.WorkspaceID) *v1.InspectActorResponse {
	found := new(v1.InspectActorResponse)
	for _, l := range n.links {
		for _, message := range l.queue {
			if message.Sender == uint64(sender) {
				found.Outbox = append(found.Outbox,
					&v1.PendingMessage{SenderId: message.Sender, ReceiverId: message.Receiver})
			}
		}
	}
	return found
}

// MailedCode returns the code in a mail about an account, as its reader sees it.
func (c *Cluster) MailedCode(mail *record.AccountMail) (string, error) {
	secret, err := c.keys.Unseal(mail.GetCode().GetSealed())
	return registry.JoinCode(mail.ProfileId, secret), err
}
