package workspace_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func invite(s *rig.Simulation, inviter string, workspace uint64, login string) *v1.CreateInviteResponse {
	return s.Do(inviter, "CreateInvite", `{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`,
		workspace, login).(*v1.CreateInviteResponse)
}

func invitesOf(s *rig.Simulation, workspace uint64) []*v1.Invite {
	return s.Do(rig.System, "ListInvites", `{"workspaceId": %d, "pageSize": 1000}`,
		workspace).(*v1.ListInvitesResponse).Invites
}

func TestAnInviteThatHasEndedAdmitsNobody(t *testing.T) {
	s := rig.Simulate(t, "root", "ann", "bob", "cat")
	w := s.Workspace("root", "Team")
	declined := invite(s, "root", w, "ann")
	cancelled := invite(s, "root", w, "bob")
	expired := invite(s, "root", w, "cat")
	s.Do("ann", "DeclineInvite", `{"workspaceId": %d, "code": %q}`, w, declined.Code)
	s.Do("root", "CancelInvite", `{"workspaceId": %d, "inviteId": %d}`, w, cancelled.Invite.Id)
	s.Advance(7 * 24 * time.Hour)
	s.SignIn("ann", "bob", "cat")

	const answer = `{"workspaceId": %d, "code": %q}`
	s.Try("ann", "AcceptInvite", answer, w, declined.Code).Refused(t, reason.InviteNotPending, "declined")
	s.Try("bob", "AcceptInvite", answer, w, cancelled.Code).Refused(t, reason.InviteNotPending, "cancelled")
	s.Try("cat", "AcceptInvite", answer, w, expired.Code).Refused(t, reason.InviteExpired)
	s.Try("bob", "AcceptInvite", answer, w, expired.Code).Refused(t, reason.InviteNotFound)
	rig.Equal(t, rig.Map(invitesOf(s, w), (*v1.Invite).GetState), []v1.InviteState{
		v1.InviteState_INVITE_STATE_DECLINED, v1.InviteState_INVITE_STATE_CANCELLED,
		v1.InviteState_INVITE_STATE_EXPIRED,
	})
}

func TestAnInviterWhoRegainsTheirLevelRevivesNoInvite(t *testing.T) {
	s := rig.Simulate(t, "root", "deputy")
	w := s.Workspace("root", "Team")
	const grant = `{"workspaceId": %d, "grant": {"login": "deputy", "level": %d}}`
	s.Do("root", "SetGrant", grant, w, 112)
	for i := range 600 { // More than one step reviews.
		invite(s, "deputy", w, fmt.Sprint("invitee", i))
	}
	s.Do("root", "SetGrant", grant, w, 16)
	s.Settle()
	s.Do("root", "SetGrant", grant, w, 112)
	for _, each := range invitesOf(s, w) {
		rig.Equal(t, each.State, v1.InviteState_INVITE_STATE_CANCELLED)
	}
}

func TestAGrantMayNotLiftAnInviteeAboveTheCaller(t *testing.T) {
	s := rig.Simulate(t, "root", "deputy")
	w := s.Workspace("root", "Team")
	s.Do("root", "SetGrant", `{"workspaceId": %d, "grant": {"login": "deputy", "level": 112}}`, w)
	s.Do("root", "CreateGroup", `{"workspaceId": %d, "name": "Probation"}`, w)
	s.Do("root", "SetGrant", `{"workspaceId": %d, "grant": {"group": "Probation", "level": 16, "deny": true}}`, w)
	s.Do("root", "CreateInvite", `{"workspaceId": %d, "login": "new", "role": "ROLE_ADMIN", "groups": ["Probation"]}`,
		w)
	s.Try("deputy", "RemoveGrant", `{"workspaceId": %d, "grant": {"group": "Probation"}}`, w).
		Refused(t, reason.LevelTooLow)
	s.Try("deputy", "DeleteGroup", `{"workspaceId": %d, "name": "Probation"}`, w).Refused(t, reason.LevelTooLow)
}
