package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var joined = rules.Table[*v1.JoinedWorkspace]{Tag: rules.TagJoined} // By workspace id.

// tellProfile has a member's JoinedWorkspace follow its subject. A flow that is under way waits for that.
func (w *workspace) tellProfile(subject *v1.Subject) {
	if w.isProfile() {
		return
	}
	profile := rules.WorkspaceID(subject.ProfileId)
	message := &record.UpdateJoined{Confirm: w.Flow != nil, Joined: &v1.JoinedWorkspace{
		WorkspaceId: uint64(w.tx.Self), Name: w.Workspace.Name, Role: subject.Role, ExpiresAt: subject.ExpiresAt, IsActive: w.status() == active,
	}}
	if message.Confirm {
		w.ask(profile, message)
	} else {
		w.tx.Send(profile, message)
	}
}

func updateJoined(w *workspace, sender rules.WorkspaceID, message *record.UpdateJoined) {
	entry := message.Joined
	entry.Audit = w.tx.Stamp(joined.Get(w.tx, rules.Number(sender)).GetAudit())
	joined.Put(w.tx, rules.Number(sender), entry)
	w.tx.Record("joined-update", rules.Details{"workspaceId": rules.ID(sender), "isActive": rules.Bool(entry.IsActive)})
	if message.Confirm {
		w.tx.Send(sender, &record.Confirm{})
	}
}

func listJoined(w *workspace, request *v1.ListJoinedWorkspacesRequest) (*v1.ListJoinedWorkspacesResponse, error) {
	if !w.isProfile() {
		return nil, reason.InvalidField.Errorf("profileId names a workspace that is not a profile")
	}
	page, next, err := rules.Page(request, rules.Select(joined.All(w.tx), func(entry *v1.JoinedWorkspace) (*v1.JoinedWorkspace, bool) {
		return entry, entry.IsActive || request.IncludeInactive
	}))
	return &v1.ListJoinedWorkspacesResponse{Joined: page, NextPageToken: next}, err
}
