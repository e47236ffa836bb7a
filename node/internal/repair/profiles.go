package repair

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/lifecycle"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Profiles and workspaces are made to agree by the messages that they ordinarily send each other.

// repairBackReferences has each login that a workspace refers to know of that, and takes out the logins that are gone.
func (r *repair) repairBackReferences(id rules.WorkspaceID, head *record.Head) {
	for profile := range access.ReferencedProfiles(r.view(id)) {
		if !remains(r.head(profile)) {
			if uint64(profile) != head.Root.GetProfileId() { // That is for repairRoot, in the next round.
				r.send(profile, id, &record.ForgetLogin{})
				r.noteIfLost(profile)
				r.report.Memberships++
			}
			continue
		}
		update := access.BackReferenceOf(r.view(id), profile)
		found := rules.BackReferences.Get(r.view(profile), rules.Number(id))
		want := update.Tie
		if want.Joined != nil {
			want.Joined.Audit = found.GetJoined().GetAudit()
		}
		if !proto.Equal(want, found) || lifecycle.CorrectionOf(r.view(profile), update) != nil {
			r.send(id, profile, update)
			r.report.Memberships++
		}
	}
}

// dropStaleBackReferences removes a profile's back references to workspaces that hold nothing of its login.
func (r *repair) dropStaleBackReferences(profile rules.WorkspaceID, head *record.Head) {
	if head.Workspace.OwnerKind != record.OwnerLogin {
		return
	}
	for key := range rules.BackReferences.Scan(r.view(profile), "", "") {
		if id := rules.WorkspaceID(key.LastNumber()); !remains(r.head(id)) ||
			proto.Size(access.BackReferenceOf(r.view(id), profile).Tie) == 0 {
			r.send(id, profile, &record.UpdateBackReference{Tie: new(record.BackReference)})
			r.noteIfLost(id)
			r.report.Memberships++
		}
	}
}

// repairPreference tells a workspace again that a profile prefers it, so that it notes the preference or resets it.
func (r *repair) repairPreference(profile rules.WorkspaceID, _ *record.Head) {
	chosen := rules.Preferences.Get(r.view(profile), rules.Only)
	id := rules.WorkspaceID(chosen.GetWorkspaceId())
	switch {
	case chosen == nil || rules.Preferrers.Get(r.view(id), rules.Number(profile)).GetSerial() == chosen.Serial:
		return
	case r.isLost(id):
		r.send(id, profile, &record.ResetPreference{Serial: chosen.Serial})
	default:
		r.send(profile, id, &record.Prefer{Serial: chosen.Serial, Appointment: chosen.Appointment})
	}
	r.report.Preferences++
}

// dropStalePreferrers removes a workspace's notes of profiles that do not prefer it.
func (r *repair) dropStalePreferrers(id rules.WorkspaceID, _ *record.Head) {
	for key := range rules.Preferrers.Scan(r.view(id), "", "") {
		if profile := rules.WorkspaceID(key.LastNumber()); rules.Preferences.Get(r.view(profile), rules.Only).
			GetWorkspaceId() != uint64(id) {
			r.send(profile, id, &record.Unprefer{})
			r.report.Preferences++
		}
	}
}
