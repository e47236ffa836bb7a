package workspace_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestNoCheckIsTakenForSystemsOwnByMistake(t *testing.T) {
	s := rig.Simulate(t, "ann")
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "permissions": [{"name": "billing"}]}}`)
	w := s.Workspace("ann", "Acme")
	for _, check := range []string{
		`"login": " System"`, `"login": "deleted"`, `"login": " "`, `"permission": "billing"`,
	} {
		s.Try(rig.System, "CheckAccess", `{"workspaceId": %d, %s}`, w, check).Refused(t, reason.InvalidField, "login")
		batch := s.Do(rig.System, "BatchCheckAccess", `{"checks": [{"workspaceId": %d, %s}]}`, w, check)
		rig.Equal(t, batch.(*v1.BatchCheckAccessResponse).Results, []*v1.AccessResult{{Reason: "INVALID_FIELD"}})
	}
	rig.Equal(t, s.Level(rig.System, w), 127)
	s.Try(rig.System, "CreateLogin", `{"login": " Deleted"}`).Refused(t, reason.LoginTaken)
}

func TestADeactivatedLoginHoldsNothing(t *testing.T) {
	s := rig.Simulate(t, "ann")
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "permissions": [{"name": "billing"}]}}`)
	w := s.Workspace("ann", "Acme")
	check := func() *v1.CheckAccessResponse {
		return s.Do(rig.System, "CheckAccess", `{"workspaceId": %d, "login": "ann"}`, w).(*v1.CheckAccessResponse)
	}
	before := check()
	rig.Equal(t, before.Permissions, []string{"billing"})
	s.Do(rig.System, "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
	rig.Equal(t, check(), &v1.CheckAccessResponse{
		WorkspaceId: w, ProfileId: s.Profiles["ann"], Role: v1.Role_ROLE_ROOT, Because: "the login is deactivated",
	})
	s.Do(rig.System, "ReactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
	rig.Equal(t, check(), before)
}
