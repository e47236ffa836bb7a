package workspace_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAZoneShowsNoItemAndNoDescriptorToWhoeverMayNotReadThem(t *testing.T) {
	s := rig.Simulate(t, "root", "admin")
	w := s.Workspace("root", "Secret name")
	s.Do("root", "CreateItem", `{"workspaceId": %d, "name": "Secret item", "data": {"secret": 1}}`, w)
	s.Do(rig.System, "AddMember", `{"workspaceId": %d, "login": "admin", "role": "ROLE_ADMIN"}`,
		s.Do(rig.System, "GetApp", `{"name": "default"}`).(*v1.GetAppResponse).App.PlatformId)
	s.Advance(time.Minute)
	const target = `{"workspaceId": %d}`
	s.Do("root", "UnplugWorkspace", target, w)
	showsItem := func(caller string) bool {
		return strings.Contains(fmt.Sprint(s.Do(caller, "ListEvents", target, w)), "Secret item")
	}
	rig.Equal(t, []bool{showsItem("admin"), showsItem(rig.System)}, []bool{false, true})

	s.Do("admin", "PlugWorkspace", target, w)
	s.Do("root", "SetGrant", `{"workspaceId": %d, "grant": {"login": "admin", "level": 0, "deny": true}}`, w)
	s.Try("admin", "GetWorkspace", target, w).Refused(t, reason.WorkspaceNotFound)
	rig.Equal(t, s.Do("admin", "PlugWorkspace", target, w).(*v1.PlugWorkspaceResponse).Workspace.Name, "")
}

func TestTheGuestRoleIsNoWayIntoAHigherGroup(t *testing.T) {
	s := rig.Simulate(t, "root", "deputy", "bob")
	w, until := s.Workspace("root", "Team"), s.Now().Add(time.Hour).Format(time.RFC3339)
	s.Do("root", "CreateGroup", `{"workspaceId": %d, "name": "Owners"}`, w)
	s.Do("root", "SetGrant", `{"workspaceId": %d, "grant": {"group": "Owners", "level": 120}}`, w)
	s.Do("root", "SetGrant", `{"workspaceId": %d, "grant": {"login": "deputy", "level": 112}}`, w)
	s.Try("deputy", "CreateInvite", `{"workspaceId": %d, "login": "bob", "role": "ROLE_GUEST", "guestExpiresAt": %q, `+
		`"groups": ["Owners"]}`, w, until).Refused(t, reason.LevelTooLow)
	s.Do("deputy", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_GUEST", "expiresAt": %q}`, w, until)
	const join = `{"workspaceId": %d, "group": "Owners", "login": "bob"}`
	s.Try("deputy", "AddGroupMember", join, w).Refused(t, reason.LevelTooLow)

	// Nor may the deputy promote a guest whom the root has put there, even under a ceiling.
	s.Do("root", "AddGroupMember", join, w)
	s.Do("root", "SetGrant", `{"workspaceId": %d, "grant": {"login": "bob", "level": 16, "deny": true}}`, w)
	s.Try("deputy", "UpdateMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_READ"}`, w).
		Refused(t, reason.LevelTooLow)
}
