package registry_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAnOwningDocumentFollowsItsWorkspace(t *testing.T) {
	s := rig.Simulate(t, "ann")
	parent := s.Workspace("ann", "Parent")
	s.Do("ann", "CreateWorkspace", `{"parentId": %d, "name": "Child"}`, parent)
	s.Do("ann", "DeactivateWorkspace", `{"workspaceId": %d, "recursive": true, "wait": true}`, parent)
	child := s.Do(rig.System, "GetChildWorkspace", `{"parentId": %d, "name": "Child"}`,
		parent).(*v1.GetChildWorkspaceResponse).Child
	rig.Equal(t, child.IsActive, false)

	s.Do(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "force": true, "wait": true}`, parent)
	s.Try("ann", "GetChildWorkspace", `{"name": "Parent"}`).Refused(t, reason.WorkspaceNotFound)
	s.Try(rig.System, "GetWorkspace", `{"workspaceId": %d}`, child.WorkspaceId).Refused(t, reason.WorkspaceNotFound)
	s.Verify()
}

func TestARegistryIsAWorkspaceOnlyToSystem(t *testing.T) {
	s := rig.Simulate(t, "ann")
	const registry = `{"workspaceId": 1}`
	for _, method := range []string{"GetWorkspace", "ListEvents", "ListItems"} {
		s.Try("ann", method, registry).Refused(t, reason.WorkspaceNotFound)
	}
	rig.Equal(t, s.Level("ann", 1), 0)
	rig.Equal(t, s.Do(rig.System, "GetWorkspace", registry).(*v1.GetWorkspaceResponse).Workspace.Name, "registry")
	s.Try(rig.System, "ListItems", registry).Refused(t, reason.BuiltIn)
	s.Try(rig.System, "CreateWorkspace", `{"parentId": 1, "root": "ann", "name": "Team"}`).Refused(t, reason.BuiltIn)
	s.Try(rig.System, "CreateWorkspace", `{"root": "nobody", "name": "Team"}`).Refused(t, reason.LoginNotFound)
}
