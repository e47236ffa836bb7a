package outbox

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// backlog counts one partition's pending messages, by the login that has caused each and by the workspace it is from.
type backlog struct {
	limits Limits
	layout rules.Layout
	pacer  *share.Pacer

	flows, commands, mails share.Pool
}

// charge says against whom a pending message counts.
type charge struct {
	traffic          rules.Traffic
	cause, workspace share.Payer
}

func newBacklog(config Config) *backlog {
	b := &backlog{limits: config.Limits, layout: config.Layout, pacer: config.Pacer}
	b.flows.Limit, b.commands.Limit, b.mails.Limit = b.limits.Outbox, b.limits.Outbox, b.limits.Outbox
	return b
}

func (b *backlog) chargeFor(message *record.Message) charge {
	c := charge{traffic: rules.TrafficOf(message), cause: share.Payer(message.Cause.GetProfileId())}
	if c.traffic == rules.CommandTraffic && message.Cause != nil {
		c.cause = payerOfCommands(message.Cause)
	}
	if from := rules.Originator(message); !b.layout.IsRegistry(from) { // A registry sends for all tenants.
		c.workspace = share.Payer(from)
	}
	return c
}

func payerOfCommands(cause *record.Person) share.Payer {
	return cmp.Or(share.Payer(cause.GetProfileId()), share.System)
}

func (b *backlog) poolOf(traffic rules.Traffic) *share.Pool {
	switch traffic {
	case rules.MailTraffic:
		return &b.mails
	case rules.CommandTraffic:
		return &b.commands
	default:
		return &b.flows
	}
}

// add counts a message that has been posted, or with -1 one that has been confirmed.
func (b *backlog) add(c charge, by int) {
	b.poolOf(c.traffic).Add(by, c.cause, c.workspace)
	if c.traffic != rules.MailTraffic && c.cause != share.System {
		b.pacer.AddBacklog(c.cause, by)
	}
}

// addTimer keeps an invite's mail that is put off within its sender's share. A registry's mails expire soon, and anyone
// can ask for them, so counting them would let strangers take everybody's room.
func (b *backlog) addTimer(timer *record.Message, by int) {
	if c := b.chargeFor(timer); c.traffic == rules.MailTraffic && c.workspace != share.Nobody {
		b.add(c, by)
	}
}

// checkRoomFor refuses a call that adds a message beyond its share. Commands have been checked as they were sent.
func (b *backlog) checkRoomFor(message *record.Message) error {
	if message.DueAt != nil || rules.TrafficOf(message) == rules.CommandTraffic {
		return nil
	}
	if c := b.chargeFor(message); b.poolOf(c.traffic).HasRoom(c.cause, c.workspace) {
		return nil
	}
	return reason.Overloaded.Errorf("you or this workspace have had your share of the %d messages or mails "+
		"that may wait in a partition: retry shortly", b.limits.Outbox)
}

// CheckBacklog refuses a command that would take its workspace past a limit of its own.
// Waiting counts the commands that the workspace has sent before, and that have not run yet.
func (l Limits) CheckBacklog(backlog rules.CommandBacklog, waiting int) error {
	switch {
	case backlog.Timers > l.Timers:
		return reason.Overloaded.Errorf("a workspace may have %d timers, and this command would set more", l.Timers)
	case backlog.Tasks > l.Tasks:
		return reason.Overloaded.Errorf("a workspace may have %d tasks, and this command would start more", l.Tasks)
	case backlog.Sent > 0 && waiting+backlog.Sent > l.SentCommands:
		return reason.Overloaded.Errorf("at most %d commands that a workspace has sent may wait, "+
			"and this one would send more: retry once they have run", l.SentCommands)
	}
	return nil
}

// checkCommand is CheckBacklog, and also refuses a send if whoever has caused it has had their share of the partition,
// unless the workspace has next to none waiting. Unposted counts the workspace's sends that are not committed yet.
func (b *backlog) checkCommand(workspace rules.WorkspaceID, backlog rules.CommandBacklog, unposted int) error {
	posted := b.commands.Held(share.Payer(workspace))
	if err := b.limits.CheckBacklog(backlog, posted+unposted); err != nil || backlog.Sent == 0 {
		return err
	}
	added := unposted + backlog.Sent
	waiting := posted + added
	caused, total := b.commands.Held(payerOfCommands(backlog.Cause)), b.commands.Total()
	isModest := waiting <= b.limits.Outbox/1000 && caused < b.limits.Outbox && total < 2*b.limits.Outbox
	if isModest || max(waiting, caused+added) <= b.limits.Outbox-total {
		return nil
	}
	return reason.Overloaded.Errorf("you or this workspace have had your share of the %d sent commands "+
		"that may wait in a partition: retry once they have run", b.limits.Outbox)
}

// isFlood reports whether a command comes from one who has so many waiting that they should give way to calls.
func (b *backlog) isFlood(c charge) bool {
	if c.traffic != rules.CommandTraffic {
		return false
	}
	return b.commands.Held(c.workspace) > b.limits.SentCommands/4 || b.commands.Held(c.cause) > b.limits.SentCommands
}

// roomForTimers returns how many more of a workspace's timers may fire now. It leaves their commands room to send.
func (b *backlog) roomForTimers(workspace rules.WorkspaceID) int {
	return max(1, b.limits.SentCommands/16) - b.commands.Held(share.Payer(workspace))
}

// isCrowded reports whether more timers would soon leave calls no room for the commands that they send.
func (b *backlog) isCrowded() bool { return b.commands.Total() > b.limits.Outbox/8 }
