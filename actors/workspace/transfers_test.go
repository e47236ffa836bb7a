package workspace_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// succession is ann's workspace Acme, with the admin bob and the reader cat, in an app that lets a root be transferred.
type succession struct {
	*rig.Simulation
	t    *testing.T
	acme uint64
}

func newSuccession(t *testing.T, rootTransfer string) succession {
	s := rig.Simulate(t, "ann", "bob", "cat", "dan")
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "rootTransfer": "ROOT_TRANSFER_%s"}}`, rootTransfer)
	acme := s.Workspace("ann", "Acme")
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_ADMIN"}`, acme)
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ"}`, acme)
	return succession{s, t, acme}
}

func (s succession) transfer(caller, to string) rig.Result[proto.Message] {
	return s.Try(caller, "TransferRoot", `{"workspaceId": %d, "login": %q, "wait": true}`, s.acme, to)
}

func (s succession) roles(workspace uint64) string {
	subjects := s.Do(rig.System, "ListMembers", `{"workspaceId": %d}`, workspace).(*v1.ListMembersResponse).Subjects
	roles := rig.Map(subjects, func(subject *v1.Subject) string {
		return subject.Login + " " + strings.TrimPrefix(subject.Role.String(), "ROLE_")
	})
	return strings.Join(slices.Sorted(slices.Values(roles)), ", ")
}

func (s succession) child(root string, parent uint64, name string) uint64 {
	return s.Do(rig.System, "CreateWorkspace", `{"parentId": %d, "root": %q, "name": %q, "wait": true}`,
		parent, root, name).(*v1.CreateWorkspaceResponse).Child.WorkspaceId
}

func TestARenameIsClaimedInTheParentAndEveryListFollows(t *testing.T) {
	s := newSuccession(t, "NEVER")
	s.Workspace("ann", "Taken")
	for _, wait := range []bool{false, true} {
		s.Try("bob", "RenameWorkspace", `{"workspaceId": %d, "name": "TAKEN", "wait": %t}`, s.acme, wait).
			Refused(t, reason.NameTaken)
	}
	s.Try("ann", "RenameWorkspace", `{"workspaceId": %d, "name": "Mine"}`, s.Profiles["ann"]).Refused(t, reason.BuiltIn)
	for _, name := range []string{"ACME", "Apex", "Apex"} {
		rig.Equal(t, s.Do("bob", "RenameWorkspace", `{"workspaceId": %d, "name": %q, "wait": true}`,
			s.acme, name).(*v1.RenameWorkspaceResponse).Workspace.Name, name)
		rig.Equal(t, s.Do("cat", "ListJoinedWorkspaces", `{}`).(*v1.ListJoinedWorkspacesResponse).Joined[0].Name, name)
		rig.Equal(t,
			s.Do(rig.System, "ListWorkspaces", `{"prefix": "a"}`).(*v1.ListWorkspacesResponse).Workspaces[0].Name, name)
	}
	s.Workspace("ann", "Acme")
	s.Verify()
}

func TestTheAppSaysWhoMayTransferARoot(t *testing.T) {
	for setting, want := range map[string][3]reason.Reason{
		"UNSPECIFIED": {reason.RootIsFixed, reason.RootIsFixed, reason.RootIsFixed},
		"SYSTEM":      {reason.SystemOnly, reason.SystemOnly, ""},
		"ROOT":        {reason.LevelTooLow, "", ""},
	} {
		s := newSuccession(t, setting)
		for i, caller := range []string{"bob", "ann", rig.System} {
			_, err := s.Invoke(s.Tokens[caller], "TransferRoot",
				fmt.Sprintf(`{"workspaceId": %d, "login": "cat"}`, s.acme))
			rig.Equal(t, reason.Of(err), want[i])
		}
	}
}

func TestAFounderPassesTheRootOnAndLeavesWithNothing(t *testing.T) {
	s := newSuccession(t, "ROOT")
	sales := s.child("bob", s.acme, "Sales")
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": "cat", "level": 16, "deny": true}}`, s.acme)
	s.transfer("ann", "dan").Refused(t, reason.MemberNotFound)
	s.Do("ann", "AddMember",
		`{"workspaceId": %d, "login": "dan", "role": "ROLE_GUEST", "expiresAt": "2999-01-01T00:00:00Z"}`, s.acme)
	s.transfer("ann", "dan").Refused(t, reason.InvalidField, "guest")
	theirs := s.Workspace("cat", "acme")
	s.transfer("ann", "cat").Refused(t, reason.NameTaken)
	s.Verify()
	s.Do("cat", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, theirs)

	moved := s.transfer("ann", "cat").OK(t).(*v1.TransferRootResponse).Workspace
	rig.Equal(t, []uint64{moved.OwnerWorkspaceId}, []uint64{s.Profiles["cat"]})
	rig.Equal(t, s.roles(s.acme), "ann ADMIN, bob ADMIN, cat ROOT, dan GUEST")
	rig.Lacks(t, fmt.Sprint(s.Do("cat", "ListGrants", `{"workspaceId": %d}`, s.acme)), "deny")
	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
	s.Try("cat", "DestroyWorkspace", `{"workspaceId": %d, "force": true}`, s.Profiles["cat"]).
		Refused(t, reason.RootIsFixed)
	rig.Equal(t, []int32{s.Level("cat", s.acme), s.Level("bob", sales)}, []int32{127, 127})
	s.Do("cat", "DeactivateWorkspace", `{"workspaceId": %d, "recursive": true, "wait": true}`, s.Profiles["cat"])
	rig.Equal(t, s.Do(rig.System, "GetWorkspace", `{"workspaceId": %d}`,
		sales).(*v1.GetWorkspaceResponse).Workspace.IsActive, false)
	s.Verify()
}

func TestANewRootMustBeActiveAndHaveRoom(t *testing.T) {
	s := newSuccession(t, "ROOT")
	s.Do(rig.System, "PutApp",
		`{"app": {"name": "default", "rootTransfer": "ROOT_TRANSFER_ROOT", "quotas": {"workspacesPerLogin": 1}}}`)
	s.Workspace("bob", "Theirs")
	s.transfer("ann", "bob").Refused(t, reason.QuotaExceeded)
	s.Do("cat", "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["cat"])
	s.transfer("ann", "cat").Refused(t, reason.WorkspaceNotActive)
	s.transfer(rig.System, "bob").OK(t)
	s.Verify()
}

func TestARecursiveRemovalLeavesOnlyDeniesAndTheRootsThatItMayNotPass(t *testing.T) {
	s := newSuccession(t, "ROOT")
	sales := s.child("bob", s.acme, "Sales")
	north := s.child("bob", sales, "North")
	south := s.child("bob", sales, "South")
	theirs := s.child("cat", sales, "Theirs")
	failed := s.Do(rig.System, "CreateWorkspace", `{"parentId": %d, "root": "cat", "name": "Failed", "templateName": `+
		`"none", "wait": true}`, theirs).(*v1.CreateWorkspaceResponse).Child.WorkspaceId
	s.Do("bob", "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_ADMIN"}`, sales)
	sent := s.Do("cat", "CreateInvite", `{"workspaceId": %d, "login": "dan", "role": "ROLE_READ"}`,
		sales).(*v1.CreateInviteResponse).Code
	s.Do("bob", "SetGrant", `{"workspaceId": %d, "grant": {"login": "cat", "level": 64}}`, north)
	s.Do("bob", "SetGrant",
		`{"workspaceId": %d, "grant": {"login": "cat", "level": 32, "deny": true, "reason": "probation"}}`, north)
	code := s.Do("bob", "CreateInvite", `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ"}`,
		south).(*v1.CreateInviteResponse).Code
	remove := func(caller, login string) rig.Result[proto.Message] {
		return s.Try(caller, "RemoveMember", `{"workspaceId": %d, "login": %q, "recursive": true}`, s.acme, login)
	}
	remove("bob", "ann").Refused(t, reason.RootIsFixed)

	rig.Equal(t, remove("bob", "cat").OK(t).(*v1.RemoveMemberResponse).Kept, []uint64{theirs, failed})
	rig.Equal(t, []int32{s.Level("cat", s.acme), s.Level("cat", sales), s.Level("cat", north)}, []int32{0, 0, 0})
	rig.Contains(t, fmt.Sprint(s.Do("bob", "ListGrants", `{"workspaceId": %d}`, north)), "probation")
	s.Try("cat", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, south, code).Refused(t, reason.InviteNotPending)
	s.Try("dan", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, sales, sent).Refused(t, reason.InviteNotPending)

	rig.Equal(t, remove("ann", "cat").OK(t).(*v1.RemoveMemberResponse).Kept, nil)
	rig.Equal(t, s.roles(theirs), "ann ROOT")
	rig.Equal(t, s.Do("cat", "ListJoinedWorkspaces", `{}`).(*v1.ListJoinedWorkspacesResponse).Joined, nil)
	remove("ann", "cat").Refused(t, reason.MemberNotFound)
	s.Do("cat", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["cat"])
	platform := s.Do(rig.System, "GetApp", `{}`).(*v1.GetAppResponse).App.PlatformId
	s.Try(rig.System, "RemoveMember", `{"workspaceId": %d, "login": "bob", "recursive": true}`, platform).
		Refused(t, reason.BuiltIn)
	s.Verify()
}
