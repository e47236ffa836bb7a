package access

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Registries keep an index of where each name has a pending invite. A workspace tells them what has changed.

// NoteInvitation takes no expiry for an invite that is not pending.
func NoteInvitation(tx *rules.Tx, app, login string, expiry *timestamppb.Timestamp) {
	tx.Send(tx.Layout.RegistryForLogin(app, login),
		&record.NoteInvitation{App: app, NameHash: rules.HashName(login), ExpiresAt: expiry})
}

func (w *Workspace) noteInvite(invite *v1.Invite) {
	var expiry *timestamppb.Timestamp
	if invite.State == Pending && w.Status() != head.Destroying {
		expiry = invite.ExpiresAt
	}
	NoteInvitation(w.Tx, w.Workspace.App, invite.Login, expiry)
}

// NoteInviteAt takes a key of the table of pending invites.
func (w *Workspace) NoteInviteAt(key rules.Key, _ *record.Reference) {
	w.noteInvite(rules.Invites.Get(w.Tx, rules.Number(key.LastNumber())).Invite)
}
