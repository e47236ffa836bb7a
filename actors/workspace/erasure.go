package workspace

import (
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The tables whose records can hold a login's name.
var tablesWithNames = []rules.AnyTable{
	rules.StoredAnswers, heads, members, grants, groups, children, backReferences, invites, items, apiKeys, timers, parked, rules.History,
}

// haveNameErased is a step of destroying a profile. It comes while the name is still taken, so it meets no new login of that name.
func (w *workspace) haveNameErased() {
	if !w.Flow.NameDue {
		return
	}
	w.Flow.NameDue = false
	if kept := formerNames.Get(w.tx, rules.Only); kept != nil { // For an anonymize that comes once the records are erased.
		w.Flow.FormerNames = kept.Names
	}
	message := &record.EraseName{ProfileId: uint64(w.tx.Self)}
	if w.Flow.Anonymize {
		message.App, message.NameHash, message.FormerNames = w.Workspace.App, rules.HashName(w.Root.Login), w.Flow.FormerNames
	}
	for _, registry := range w.tx.Layout.Registries() {
		w.ask(registry, message)
	}
}

// eraseName takes one step, in any status and at a tombstone too. At the end it hands the message back to the registry.
func eraseName(tx *rules.Tx, _ rules.WorkspaceID, message *record.EraseName) {
	redaction, tables := rules.Redaction{EraseName: message}, tablesWithNames
	if uint64(tx.Self) == message.ProfileId { // The rest is about to be erased, but for events that a webhook has yet to deliver.
		tables = []rules.AnyTable{rules.StoredAnswers, rules.History}
	}
	tx.KeepErased(message.ProfileId)
	message.After = []byte(tx.Rewrite(tables, rules.Key(message.After), func(stored proto.Message) bool {
		if invite, is := stored.(*record.StoredInvite); is && redaction.IsInvitee(invite.Invite) {
			invitesByLogin.Delete(tx, rules.Text(invite.Invite.Login))
			if inviters.Delete(tx, inviterKey(invite)); invite.Invite.State == pending {
				invite.Invite.State = cancelled
				noteInvitation(tx, message.App, invite.Invite.Login, nil)
			}
		}
		event, isEvent := stored.(*v1.Event)
		isErased := isEvent && eraseInvitee(tx, redaction, event)
		return redaction.Apply(stored) || isErased
	}))
	if len(message.After) > 0 {
		tx.Send(tx.Self, message)
	} else {
		tx.Send(tx.Registry(), message)
	}
}

// eraseInvitee has an event follow its invite, which has been visited before: it may have ended after a rename.
func eraseInvitee(tx *rules.Tx, redaction rules.Redaction, event *v1.Event) bool {
	details := event.Data.GetFields()
	if rules.EventType(event.Type).Topic() != "invite" || !redaction.WasEverName(details["login"].GetStringValue()) {
		return false
	}
	id, _ := strconv.ParseUint(details["inviteId"].GetStringValue(), 10, 64)
	isErased := invites.Get(tx, rules.Number(id)).GetInvite().GetLogin() == rules.ErasedName
	if isErased {
		details["login"] = rules.String(rules.ErasedName)
	}
	return isErased
}
