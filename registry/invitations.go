package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func invitationsTo(app string, nameHash []byte) rules.Key {
	return rules.Text(app) + rules.Key(nameHash)
}

func noteInvitation(tx *rules.Tx, workspace rules.WorkspaceID, message *record.NoteInvitation) {
	if key := invitationsTo(message.App, message.NameHash) + rules.Number(workspace); message.ExpiresAt == nil {
		rules.Invitations.Delete(tx, key)
	} else {
		rules.Invitations.Put(tx, key, &record.Invitation{ExpiresAt: message.ExpiresAt})
	}
}

func findInvitations(tx *rules.Tx, request *record.FindInvitations) (*record.InvitingWorkspaces, error) {
	if !tx.Caller.Verified {
		return nil, reason.AddressNotVerified.Errorf(
			"only a login whose address is verified can list its invites: verify it, or use the invite's code")
	}
	prefix := invitationsTo(request.App, rules.HashName(request.Login))
	found, examined, last := new(record.InvitingWorkspaces), 0, request.After
	for key, invitation := range rules.Invitations.Scan(tx, prefix, prefix+rules.Number(request.After)) {
		examined++
		if examined > examinedPerPage || len(found.WorkspaceIds) == int(request.Limit) {
			found.CutAt = last
			break
		}
		last = key.LastNumber()
		if !tx.HasPassed(invitation.ExpiresAt) {
			found.WorkspaceIds = append(found.WorkspaceIds, last)
		}
	}
	return found, nil
}
