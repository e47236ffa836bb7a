package lifecycle

import (
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// haveNameErased is a step of destroying a profile. It usually comes while the name is still taken, so that it meets no
// new login of that name.
func haveNameErased(w *access.Workspace) {
	if !w.Flow.NameDue {
		return
	}
	w.Flow.NameDue = false
	// For an anonymize that comes once they are erased.
	if kept := rules.FormerNames.Get(w.Tx, rules.Only); kept != nil {
		w.Flow.FormerNames = kept.Names
	}
	message := &record.EraseName{ProfileId: uint64(w.Tx.Self)}
	if w.Flow.Anonymize {
		message.App, message.FormerNames = w.Workspace.App, w.Flow.FormerNames
	}
	if isNameTaken := w.Flow.Erasure != nil; isNameTaken && w.Flow.Anonymize {
		message.NameHash = rules.HashName(w.Root.Login)
	}
	for _, registry := range w.Tx.Layout.Registries() {
		w.Ask(registry, message)
	}
}

// giveUpName makes a profile's name a former one, since another login may take it from now on.
func giveUpName(w *access.Workspace) {
	last := &record.FormerName{Hash: rules.HashName(w.Root.Login), Until: w.Tx.Timestamp()}
	w.Flow.FormerNames = append(w.Flow.FormerNames, last)
}

// anonymizeGone has the names of a login erased that has been destroyed before. Its tombstone waits for the registries.
func anonymizeGone(tx *rules.Tx, tombstone *record.Head, app string) error {
	if err := checkMayAnonymizeGone(tx); err != nil || tombstone.Flow != nil {
		return err
	}
	registries := tx.Layout.Registries()
	for _, registry := range registries {
		tx.Send(registry, &record.EraseName{ProfileId: uint64(tx.Self), App: app, FormerNames: tombstone.FormerNames})
	}
	tombstone.Flow = &record.Flow{Awaited: uint32(len(registries)), Anonymize: true}
	rules.Heads.Put(tx, rules.Only, tombstone)
	return nil
}

func checkMayAnonymizeGone(tx *rules.Tx) error {
	return rules.NeedFormat(record.Format3, tx.Format, "anonymizing a login that is gone")
}

func confirmAtTombstone(tx *rules.Tx, _ rules.WorkspaceID, _ *record.Confirm) {
	tombstone := rules.Heads.Get(tx, rules.Only)
	if tombstone.GetFlow() == nil {
		return
	}
	tombstone.Flow.Awaited--
	if tombstone.Flow.Awaited == 0 {
		tombstone.Flow, tombstone.FormerNames = nil, nil
	}
	rules.Heads.Put(tx, rules.Only, tombstone)
}

// eraseName takes one step, in any status and at a tombstone too. At the end it hands the message back to the registry.
func eraseName(tx *rules.Tx, _ rules.WorkspaceID, message *record.EraseName) {
	redaction := rules.NewRedaction(message)
	if len(message.After) == 0 {
		for _, login := range rules.LoginsOf(message) {
			tx.KeepErased(login.ProfileId)
		}
	}
	tables := rules.TablesThat(rules.NamesLogin)
	// A login walks alone only in format 2. A node of that format may go on from the cursor, and in the login's own
	// profile it knows only these tables. The others are about to be erased.
	if uint64(tx.Self) == message.ProfileId {
		tables = []rules.AnyTable{rules.Answers, rules.History}
	}
	message.After = []byte(tx.Rewrite(tables, rules.Key(message.After), func(stored proto.Message) bool {
		if invite, is := stored.(*record.StoredInvite); is && redaction.IsInvitee(invite.Invite) {
			rules.InvitesByLogin.Delete(tx, rules.Text(invite.Invite.Login))
			rules.PendingInvites.Delete(tx, access.InviterKey(invite))
			if invite.Invite.State == access.Pending {
				invite.Invite.State = access.Cancelled
				access.NoteInvitation(tx, message.App, invite.Invite.Login, nil)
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
	isErased := rules.Invites.Get(tx, rules.Number(id)).GetInvite().GetLogin() == rules.ErasedName
	if isErased {
		details["login"] = rules.String(rules.ErasedName)
	}
	return isErased
}
