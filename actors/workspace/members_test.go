package workspace_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestADroppedPermissionKeepsNobodyIn(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob", "cat", "dan")
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "permissions": [{"name": "billing"}, {"name": "tables"}]}}`)
	w := s.Workspace("ann", "Acme")
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": "bob", "level": 112}}`, w)
	s.Do("ann", "CreateGroup", `{"workspaceId": %d, "name": "Accounts"}`, w)
	s.Do("ann", "SetGroupPermissions", `{"workspaceId": %d, "group": "Accounts", "permissions": ["billing"]}`, w)
	for _, clerk := range []string{"cat", "dan"} {
		s.Do("ann", "AddMember", `{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`, w, clerk)
		s.Do("ann", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": %q}`, w, clerk)
	}
	s.Try("bob", "RemoveMember", `{"workspaceId": %d, "login": "dan"}`, w).Refused(t, reason.PermissionMissing)
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "permissions": [{"name": "tables"}]}}`)
	s.Do("cat", "LeaveWorkspace", `{"workspaceId": %d}`, w)
	s.Do("bob", "RemoveMember", `{"workspaceId": %d, "login": "dan"}`, w)
	rig.Equal(t, []int32{s.Level("cat", w), s.Level("dan", w)}, []int32{0, 0})
}

func TestNoRemovalLiftsAPlatformAdministrator(t *testing.T) {
	s := newSuccession(t, "NEVER")
	platform := s.Do(rig.System, "GetApp", `{}`).(*v1.GetAppResponse).App.PlatformId
	s.Do(rig.System, "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_ADMIN"}`, platform)
	capped := s.child("ann", s.acme, "Capped")
	visited := s.child("ann", s.acme, "Visited")
	apart := s.Workspace("ann", "Apart")
	for _, w := range []uint64{capped, apart} {
		s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ"}`, w)
		s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"allMembers": true, "level": 112, "deny": true}}`, w)
	}
	s.Do("ann", "AddMember",
		`{"workspaceId": %d, "login": "cat", "role": "ROLE_GUEST", "expiresAt": "2999-01-01T00:00:00Z"}`, visited)
	s.Try("cat", "LeaveWorkspace", `{"workspaceId": %d}`, capped).Refused(t, reason.LevelTooLow)
	s.Do("cat", "RemoveMember", `{"workspaceId": %d, "login": "cat", "recursive": true}`, s.acme)
	s.Do("ann", "RemoveMember", `{"workspaceId": %d, "login": "cat"}`, apart)
	levels := rig.Map([]uint64{s.acme, capped, visited, apart}, func(w uint64) int32 { return s.Level("cat", w) })
	rig.Equal(t, levels, []int32{127, 112, 16, 112})
	rig.Equal(t, s.roles(capped), "ann ROOT")
	s.Verify()
}

func TestBeingMadeTheRootShowsNoName(t *testing.T) {
	s := newSuccession(t, "ROOT")
	for _, login := range []string{"ann", "bob"} {
		s.Do(login, "UpdateWorkspace", `{"workspaceId": %d, "data": {"firstName": %q}}`,
			s.Profiles[login], "First of "+login)
	}
	s.transfer("ann", "bob").OK(t)
	s.Verify()
	names := map[string]string{}
	for _, subject := range s.Do("cat", "ListMembers", `{"workspaceId": %d}`,
		s.acme).(*v1.ListMembersResponse).Subjects {
		names[subject.Login] = subject.FirstName
	}
	rig.Equal(t, names, map[string]string{"ann": "First of ann", "bob": "", "cat": ""})
}

func TestALoginThatAGrantLiftsTakesASeat(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob", "cat")
	w := s.Workspace("ann", "Acme")
	const grant, member = `{"workspaceId": %d, "grant": {"login": %q, %s}}`, `{"workspaceId": %d, "login": %q, ` +
		`"role": "ROLE_READ"}`
	s.Do("ann", "SetGrant", grant, w, "bob", `"level": 32`)
	setQuota(s, "membersPerWorkspace", 2)
	s.Do("ann", "SetGrant", grant, w, "bob", `"level": 64, "reason": "again"`)
	s.Do("ann", "SetGrant", grant, w, "cat", `"level": 64, "deny": true, "reason": "limit"`)
	s.Try("ann", "SetGrant", grant, w, "cat", `"level": 64`).Refused(t, reason.QuotaExceeded, "membersPerWorkspace")
	s.Try("ann", "AddMember", member, w, "cat").Refused(t, reason.QuotaExceeded)
	s.Do("ann", "AddMember", member, w, "bob") // He has his seat already.
	s.Do("ann", "RemoveMember", `{"workspaceId": %d, "login": "bob"}`, w)
	s.Do("ann", "SetGrant", grant, w, "cat", `"level": 64`)
	s.Try("ann", "AddMember", member, w, "bob").Refused(t, reason.QuotaExceeded)
	s.Do("ann", "RemoveGrant", grant, w, "cat", `"reason": ""`)
	s.Do("ann", "AddMember", member, w, "bob")
	s.Do(rig.System, "SetGrant", grant, w, "cat", `"level": 64`)
}
