package flows_test

import (
	"fmt"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// waitingCall returns what begins a call that waits for its flow, and what waits for its answer.
func waitingCall(t *testing.T, n *rig.Node, method, request string) (begin, awaitAnswer func()) {
	answered := make(chan error, 1)
	return func() {
		go func() {
			_, err := rig.Invoke(t.Context(), n.System, method, request)
			answered <- err
		}()
		rig.Eventually(t, "the flow has begun",
			func() bool { return len(answered) > 0 || n.Status().PendingMessages > 0 })
	}, func() { rig.Check(t, <-answered) }
}

func renameLogin(t *testing.T, n *rig.Node) (begin, check func()) {
	acme := n.User("ann").Workspace("Acme")
	rig.Call(n.System.RenameLogin(t.Context(), &v1.RenameLoginRequest{
		Login: "ann", NewLogin: "anna", Wait: true,
	})).OK(t)
	begin, awaitAnswer := waitingCall(t, n, "RenameLogin", `{"login": "anna", "newLogin": "hannah"}`)
	return begin, func() {
		awaitAnswer()
		rig.Equal(t, n.Inspect(acme).Workspace.Root, "hannah")
		rig.Call(n.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: "hannah"})).
			Refused(t, reason.LoginTaken)
		rig.Call(n.System.GetLogin(t.Context(), &v1.GetLoginRequest{Login: "anna"})).Refused(t, reason.LoginNotFound)
	}
}

func renameChild(t *testing.T, n *rig.Node) (begin, check func()) {
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	begin, awaitAnswer := waitingCall(t, n, "RenameWorkspace", fmt.Sprintf(`{"workspaceId": %d, "name": "Apex"}`, acme))
	return begin, func() {
		awaitAnswer()
		rig.Equal(t, rig.Call(ann.GetChildWorkspace(t.Context(), &v1.GetChildWorkspaceRequest{Name: "Apex"})).OK(
			t).Child.WorkspaceId, acme)
	}
}

func transferRoot(t *testing.T, n *rig.Node) (begin, check func()) {
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{
		App: &v1.App{Name: "default", RootTransfer: v1.RootTransfer_ROOT_TRANSFER_SYSTEM},
	})).OK(t)
	ann, bob := n.User("ann"), n.User("bob")
	acme := ann.Workspace("Acme")
	ann.Add(acme, "bob", v1.Role_ROLE_READ)
	begin, awaitAnswer := waitingCall(t, n, "TransferRoot", fmt.Sprintf(`{"workspaceId": %d, "login": "bob"}`, acme))
	return begin, func() {
		awaitAnswer()
		rig.Equal(t, rig.Call(bob.GetChildWorkspace(t.Context(), &v1.GetChildWorkspaceRequest{Name: "Acme"})).OK(
			t).Child.WorkspaceId, acme)
		rig.Equal(t, rig.All(t, ann.Children(t.Context(), &v1.ListChildWorkspacesRequest{})), nil)
	}
}
