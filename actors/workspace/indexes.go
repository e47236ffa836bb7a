package workspace

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Registries keep an index of workspaces and one of pending invites. A workspace tells them what has changed.

// noteInvitation takes no expiry for an invite that is not pending.
func noteInvitation(tx *rules.Tx, app, login string, expiry *timestamppb.Timestamp) {
	tx.Send(tx.Layout.RegistryForLogin(app, login),
		&record.NoteInvitation{App: app, NameHash: rules.HashName(login), ExpiresAt: expiry})
}

func (w *workspace) noteInvite(invite *v1.Invite) {
	var expiry *timestamppb.Timestamp
	if invite.State == pending && w.status() != destroying {
		expiry = invite.ExpiresAt
	}
	noteInvitation(w.tx, w.Workspace.App, invite.Login, expiry)
}

// noteInviteAt takes a key of the table of pending invites.
func (w *workspace) noteInviteAt(key rules.Key, _ *record.Reference) {
	w.noteInvite(rules.Invites.Get(w.tx, rules.Number(key.LastNumber())).Invite)
}

// reindex takes one step, and passes the message on: to the workspace itself, and at the end to its registry.
func reindex(tx *rules.Tx, sender rules.WorkspaceID, message *record.Reindex) {
	w := load(tx)
	if w != nil && sender != tx.Self {
		w.reportStatus()
	}
	if w != nil && w.status() != destroying && w.reindexStep(message) {
		tx.Send(tx.Self, message)
	} else {
		tx.Send(tx.Registry(), &record.Reindex{})
	}
}

// reindexStep reports whether there is more to do.
func (w *workspace) reindexStep(message *record.Reindex) bool {
	if !message.InvitesDone {
		next := processBatch(w.tx, rules.PendingInvites, "", &record.Cursor{After: message.AfterInvite}, w.noteInviteAt)
		message.AfterInvite, message.InvitesDone = next.GetAfter(), next == nil
		if next != nil {
			return true
		}
	}
	next := processBatch(w.tx, rules.Members, "", &record.Cursor{After: message.AfterMember},
		func(key rules.Key, member *record.Member) {
			if w.showsName(member) {
				w.tellProfile(key.LastNumber())
			}
		})
	message.AfterMember = next.GetAfter()
	return next != nil
}
