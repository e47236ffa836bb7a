package operations_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const leaver = "leaver@example.com"

func mentionsOfLeaver(n *rig.Node) int {
	n.Verify()
	return bytes.Count(n.Backup(), []byte(leaver))
}

// awaitErasure waits, since the last messages name who has caused them, and leave the outbox a moment after they are
// confirmed.
func awaitErasure(t *testing.T, n *rig.Node) {
	t.Helper()
	rig.Eventually(t, "no record has the name", func() bool { return mentionsOfLeaver(n) == 0 })
}

func TestADestroyedLoginsNameLeavesTheRegistries(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	pat := n.User(leaver)
	for i := range 10 { // So that several registries have some.
		workspace := pat.Workspace(fmt.Sprint(i))
		rig.Call(pat.DestroyWorkspace(t.Context(),
			&v1.DestroyWorkspaceRequest{WorkspaceId: workspace, Wait: true})).OK(t)
	}
	rig.AtLeast(t, mentionsOfLeaver(n), 1)
	rig.Call(pat.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{
		WorkspaceId: pat.Profile, Force: true, Wait: true,
	})).OK(t)
	awaitErasure(t, n)
}

func TestNoBackupHasTheNameOfAnAnonymizedLogin(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme, left, invitedTo := ann.Workspace("Acme"), ann.Workspace("Left"), ann.Workspace("Invited to")
	invite(t, ann, invitedTo, leaver)
	pat := n.User(leaver)
	for _, workspace := range []uint64{acme, left} {
		ann.Add(workspace, leaver, v1.Role_ROLE_ADMIN)
		ann.Grant(workspace, leaver, 64)
		invite(t, pat, workspace, "bob")
		rig.Call(pat.CreateGroup(t.Context(), &v1.CreateGroupRequest{WorkspaceId: workspace, Name: "Team"})).OK(t)
	}
	rig.InParallel(t, 600, func(int) error { // More than one step takes.
		_, err := pat.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: left, Name: "Item"})
		return err
	})
	rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{WorkspaceId: left, Login: leaver})).OK(t)
	rig.Call(ann.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{WorkspaceId: left, Wait: true})).OK(t)

	erase := &v1.DestroyWorkspaceRequest{WorkspaceId: pat.Profile, Force: true, Anonymize: true, Wait: true}
	rig.Call(pat.DestroyWorkspace(t.Context(), erase)).Refused(t, reason.SystemOnly)
	rig.Call(n.System.DestroyWorkspace(t.Context(), erase)).OK(t)
	awaitErasure(t, n)
	item := rig.Call(n.System.GetItem(t.Context(), &v1.GetItemRequest{WorkspaceId: left, ItemId: 600})).OK(t).Item
	rig.Equal(t, []string{item.Audit.CreatedBy, n.Inspect(acme).Subjects[0].Login}, []string{"deleted", "ann"})
}

func TestFormerNamesAreErasedTooButNotFromTheirNewHolder(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, pat := n.User("ann"), n.User(leaver)
	acme := ann.Workspace("Acme")
	for _, names := range [][2]string{{leaver, "shared"}, {"shared", "last"}} {
		invite(t, ann, ann.Workspace(fmt.Sprint(len(names[0]))), names[0])
		ann.Add(acme, names[0], v1.Role_ROLE_ADMIN)
		ann.Grant(acme, names[0], 64)
		n.SignedIn("", names[0]).Item(acme, "Item")
		rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{WorkspaceId: acme, Login: names[0]})).OK(t)
		rig.Call(n.System.RenameLogin(t.Context(), &v1.RenameLoginRequest{
			Login: names[0], NewLogin: names[1], Wait: true,
		})).OK(t)
	}
	n.User("shared")
	ann.Grant(acme, "shared", 32)
	invite(t, ann, acme, "shared")
	before := rig.All(t, ann.Events(t.Context(), &v1.ListEventsRequest{WorkspaceId: acme}))

	rig.Call(n.System.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{
		WorkspaceId: pat.Profile, Anonymize: true, Wait: true,
	})).OK(t)
	awaitErasure(t, n)
	after := rig.All(t, ann.Events(t.Context(), &v1.ListEventsRequest{WorkspaceId: acme}))
	theirs := len(after) - 2
	rig.Equal(t, after[theirs:], before[theirs:])
	rig.Lacks(t, fmt.Sprint(after[:theirs]), "shared")
	rig.Equal(t, rig.All(t, ann.Invites(t.Context(), &v1.ListInvitesRequest{WorkspaceId: acme}))[0].State,
		v1.InviteState_INVITE_STATE_PENDING)
}

func TestAFlowThatIsStillRunningDoesNotWriteTheNameBack(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, pat := n.User("ann"), n.User(leaver)
	top := ann.Workspace("Top")
	ann.Add(top, leaver, v1.Role_ROLE_ADMIN)
	for i, parent := 0, top; i < 25; i++ {
		parent = ann.Child(parent, "Below")
	}
	rig.Call(pat.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{WorkspaceId: top, Force: true})).OK(t)
	rig.Call(n.System.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{
		WorkspaceId: pat.Profile, Anonymize: true, Wait: true,
	})).OK(t)
	awaitErasure(t, n)
}

func invite(t *testing.T, inviter *rig.User, workspace uint64, login string) {
	rig.Call(rig.Invoke(t.Context(), inviter.Client, "CreateInvite",
		fmt.Sprintf(`{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`, workspace, login))).OK(t)
}
