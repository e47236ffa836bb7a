package workspace

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A profile remembers every workspace that refers to its login, to list them and to take the login out of them at the
// end.

// tellProfile has a login's back reference follow what the workspace now holds of it. A flow that is under way waits
// for that.
func (w *workspace) tellProfile(profile uint64) {
	if !w.isProfile() {
		w.sendBackReference(profile, w.backReferenceOf(profile))
	}
}

func (w *workspace) sendBackReference(profile uint64, update *record.UpdateTie) {
	update.Confirm, update.RootQuota = w.expect(), w.rootQuota
	w.tx.Send(rules.WorkspaceID(profile), update)
}

func (w *workspace) backReferenceOf(profile uint64) *record.UpdateTie {
	if w.status() == destroying {
		return &record.UpdateTie{Tie: new(record.Tie)}
	}
	member, granted := rules.Members.Get(w.tx, rules.Number(profile)), w.storedGrants(grantee{aLogin, profile})
	reference := &record.Tie{IsRoot: w.isRoot(profile) || w.isOfferedRoot(profile), HasGrant: len(granted) > 0}
	if member != nil {
		reference.Joined = &v1.JoinedWorkspace{
			WorkspaceId: uint64(w.tx.Self), Name: w.Workspace.Name, Role: w.roleOf(member),
			ExpiresAt: member.ExpiresAt, IsActive: w.status() == active,
		}
	}
	return &record.UpdateTie{Tie: reference, Held: w.heldName(profile, member, granted), ShowsName: w.showsName(member)}
}

func (w *workspace) tellMember(key rules.Key, _ *record.Member) { w.tellProfile(key.LastNumber()) }

func (w *workspace) tellGrantee(key rules.Key, _ *record.Grants) {
	if to := granteeAt(key); to.sort == aLogin {
		w.tellProfile(to.id)
	}
}

func updateBackReference(w *workspace, sender rules.WorkspaceID, message *record.UpdateTie) {
	if message.PassedRoot {
		w.noteHandover()
	}
	if w.status() == destroying {
		refuseBackReference(w.tx, sender, message)
		return
	}
	if checkRoom(w.tx, rules.RootedWorkspaces, workspacesPerLogin, message.RootQuota) != nil {
		w.tx.Send(sender, &record.ForgetLogin{OverQuota: true})
		confirmIfAsked(w.tx, sender, message)
		return
	}
	w.storeBackReference(sender, message.Tie)
	if correction := w.correctionOf(message); correction != nil {
		w.tx.Send(sender, correction)
	}
	confirmIfAsked(w.tx, sender, message)
}

func (w *workspace) storeBackReference(workspace rules.WorkspaceID, reference *record.Tie) {
	key := rules.Number(workspace)
	before := rules.BackReferences.Get(w.tx, key)
	w.recordJoined(workspace, before.GetJoined(), reference.Joined)
	if proto.Size(reference) == 0 {
		rules.BackReferences.Delete(w.tx, key)
	} else {
		rules.BackReferences.Put(w.tx, key, reference)
	}
	if reference.IsRoot && !before.GetIsRoot() {
		rules.RootedWorkspaces.Put(w.tx, key, &record.Reference{})
		rules.RootedWorkspaces.Resize(w.tx, 1)
	} else if !reference.IsRoot && before.GetIsRoot() {
		rules.RootedWorkspaces.Delete(w.tx, key)
		rules.RootedWorkspaces.Resize(w.tx, -1)
	}
}

// recordJoined stamps a JoinedWorkspace and appends its event, if it has changed.
func (w *workspace) recordJoined(workspace rules.WorkspaceID, before, now *v1.JoinedWorkspace) {
	if now != nil {
		now.Audit = before.GetAudit()
	}
	details := rules.Details{"workspaceId": rules.ID(workspace)}
	switch {
	case proto.Equal(before, now):
	case now == nil:
		w.tx.Record("joined-deletion", details)
	default:
		now.Audit, details["isActive"] = w.tx.Stamp(now.Audit), rules.Bool(now.IsActive)
		w.tx.Record("joined-update", details)
	}
}

// refuseBackReference answers a workspace that has taken a login in while it was being erased.
func refuseBackReference(tx *rules.Tx, sender rules.WorkspaceID, message *record.UpdateTie) {
	if proto.Size(message.Tie) > 0 {
		tx.Send(sender, &record.ForgetLogin{})
	}
	confirmIfAsked(tx, sender, message)
}

func forgetLogin(w *workspace, sender rules.WorkspaceID, message *record.ForgetLogin) {
	defer confirmIfAsked(w.tx, sender, message)
	profile := uint64(sender)
	switch {
	case w.status() == destroying:
		return
	case w.isRoot(profile) && !w.BeganAsZone: // Its creation has lost the race, and it was never ready.
		w.beginDestruction()
		w.Flow.OverQuota = message.OverQuota
		w.advance()
		return
	case w.isRoot(profile): // So has its first plug.
		w.Root, w.Workspace.Root = nil, ""
		w.unplug()
	}
	w.dropGrants(profile, func(*v1.Grant) bool { return true })
	if member := rules.Members.Get(w.tx, rules.Number(profile)); member != nil {
		w.deleteMember(member, "destroyed")
	}
	w.followLevel(profile, administrator)
}

var errNoProfile = reason.InvalidField.Errorf("profileId names a workspace that is not a profile")

func listJoined(w *workspace, request *v1.ListJoinedWorkspacesRequest) (*v1.ListJoinedWorkspacesResponse, error) {
	if !w.isProfile() {
		return nil, errNoProfile
	}
	page, next, err := rules.Page(w.tx.Format, request,
		rules.Select(rules.BackReferences.All(w.tx), func(reference *record.Tie) (*v1.JoinedWorkspace, bool) {
			entry := reference.Joined
			return entry, entry != nil && !w.tx.HasPassed(entry.ExpiresAt) &&
				(entry.IsActive || request.IncludeInactive)
		}))
	return &v1.ListJoinedWorkspacesResponse{Joined: page, NextPageToken: next}, err
}
