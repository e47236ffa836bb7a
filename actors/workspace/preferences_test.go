package workspace_test

import (
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAPreferenceCanComeToRestOnALaterAdminEpoch(t *testing.T) {
	s := rig.Simulate(t, "root", "ann")
	w, platform := s.Workspace("root", "Team"), s.Do(rig.System, "GetApp", "{}").(*v1.GetAppResponse).App.PlatformId
	s.Do("root", "AddMember", `{"workspaceId": %d, "login": "ann", "role": "ROLE_READ"}`, w)
	s.Do("ann", "SetPreferredWorkspace", `{"workspaceId": %d}`, w)
	s.Settle()
	s.Do(rig.System, "AddMember", `{"workspaceId": %d, "login": "ann", "role": "ROLE_ADMIN"}`, platform)
	s.Do("root", "RemoveMember", `{"workspaceId": %d, "login": "ann"}`, w)
	s.Verify()
	rig.Equal(t, s.Level("ann", w), 127)
	rig.Equal(t, s.Do("ann", "GetPreferredWorkspace", "{}").(*v1.GetPreferredWorkspaceResponse).WorkspaceId, w)
}
