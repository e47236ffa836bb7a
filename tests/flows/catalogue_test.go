package flows_test

import (
	"slices"
	"strings"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var flows = []flow{
	{"creating a login", []string{"InitializeWorkspace", "ReportOutcome"}, createLogin},
	{"creating a child", []string{"RequestWorkspace", "InitializeWorkspace", "UpdateJoined", "Confirm", "ReportOutcome", "SettleChild"}, createChild},
	{"deactivating a profile", []string{"SetOwnerActive", "Confirm"}, deactivateProfile},
	{"deactivating a tree", slices.Concat(ownerAndRoot, []string{"DeactivateChild", "Deactivate"}, ownerAndRoot, []string{"RelayConfirm", "Confirm"}), deactivateTree},
}

// ownerAndRoot has the owning document and the root's profile follow a child's status.
var ownerAndRoot = []string{"SetOwnerActive", "SetChildActive", "RelayConfirm", "Confirm", "UpdateJoined", "Confirm"}

func eventTypes(t *testing.T, n *rig.Node, workspace uint64) []string {
	return rig.Map(rig.All(t, n.System.Events(t.Context(), &v1.ListEventsRequest{WorkspaceId: workspace})), (*v1.Event).GetType)
}

// issuedIDs counts the workspaces that have ever been made, the platform's included.
func issuedIDs(t *testing.T, n *rig.Node) (count int) {
	for registry := range uint64(n.Config.Partitions) {
		for _, event := range eventTypes(t, n, registry+1) {
			if event == "id-creation" {
				count++
			}
		}
	}
	return count
}

func joinedIDs(t *testing.T, user *rig.User) []uint64 {
	return rig.Map(rig.All(t, user.Joined(t.Context(), &v1.ListJoinedWorkspacesRequest{})), (*v1.JoinedWorkspace).GetWorkspaceId)
}

func createLogin(t *testing.T, n *rig.Node) (begin, check func()) {
	return func() {
			rig.Call(n.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: "ann"})).OK(t)
		}, func() {
			login := rig.Call(n.System.GetLogin(t.Context(), &v1.GetLoginRequest{Login: "ann"})).OK(t).Login
			profile := n.Inspect(login.WorkspaceId)
			rig.Equal(t, profile.Workspace.Status, v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE)
			rig.Equal(t, []uint64{profile.Workspace.OwnerId, profile.IdRecord.OwnerId}, []uint64{login.Id, login.Id})
			rig.Equal(t, eventTypes(t, n, login.WorkspaceId), []string{"workspace-creation"})
			rig.Equal(t, issuedIDs(t, n), 2)
		}
}

func createChild(t *testing.T, n *rig.Node) (begin, check func()) {
	ann := n.User("ann")
	return func() {
			rig.Call(ann.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: "Acme"})).OK(t)
		}, func() {
			child := rig.Call(ann.GetChildWorkspace(t.Context(), &v1.GetChildWorkspaceRequest{Name: "Acme"})).OK(t).Child
			acme := n.Inspect(child.WorkspaceId)
			rig.Equal(t, acme.Workspace.Status, v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE)
			rig.Equal(t, []uint64{acme.Workspace.OwnerId, acme.IdRecord.OwnerId}, []uint64{child.Id, child.Id})
			rig.Equal(t, joinedIDs(t, ann), []uint64{child.WorkspaceId})
			rig.Equal(t, eventTypes(t, n, child.WorkspaceId), []string{"workspace-creation"})
			rig.Equal(t, eventTypes(t, n, ann.Profile), []string{"workspace-creation", "child-creation", "joined-update", "child-update"})
			rig.Equal(t, issuedIDs(t, n), 3)
		}
}

func checkInactive(t *testing.T, n *rig.Node, workspace uint64) {
	t.Helper()
	found := n.Inspect(workspace)
	rig.Equal(t, found.Workspace.Status, v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE)
	rig.Equal(t, []bool{found.Subjects[0].IsActive, found.IdRecord.IsActive}, []bool{true, true})
	lifeCycle := slices.DeleteFunc(eventTypes(t, n, workspace), func(event string) bool { return !strings.HasPrefix(event, "workspace-") })
	rig.Equal(t, lifeCycle, []string{"workspace-creation", "workspace-deactivation", "workspace-deactivation-completion"})
}

func deactivateProfile(t *testing.T, n *rig.Node) (begin, check func()) {
	ann := n.User("ann")
	return func() {
			rig.Call(ann.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{WorkspaceId: ann.Profile})).OK(t)
		}, func() {
			checkInactive(t, n, ann.Profile)
			rig.Equal(t, rig.Call(n.System.GetLogin(t.Context(), &v1.GetLoginRequest{Login: "ann"})).OK(t).Login.IsActive, false)
		}
}

func deactivateTree(t *testing.T, n *rig.Node) (begin, check func()) {
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	sales := ann.Child(acme, "Sales")
	return func() {
			rig.Call(ann.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{WorkspaceId: acme, Recursive: true})).OK(t)
		}, func() {
			for parent, child := range map[uint64]uint64{ann.Profile: acme, acme: sales} {
				checkInactive(t, n, child)
				documents := rig.All(t, n.System.Children(t.Context(), &v1.ListChildWorkspacesRequest{ParentId: parent}))
				rig.Equal(t, rig.Map(documents, (*v1.ChildWorkspace).GetIsActive), []bool{false})
			}
			rig.Equal(t, joinedIDs(t, ann), nil)
		}
}
