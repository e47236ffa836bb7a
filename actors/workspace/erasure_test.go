package workspace_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func renameLogin(s *rig.Simulation, from, to string) {
	s.Advance(time.Minute)
	s.Do(rig.System, "RenameLogin", `{"login": %q, "newLogin": %q, "wait": true}`, from, to)
	s.Advance(time.Minute)
}

func anonymize(s *rig.Simulation, profile uint64) {
	s.Do(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "anonymize": true, "wait": true}`, profile)
	s.Verify()
}

func TestAnonymizingLeavesNoNameThatALoginHasHad(t *testing.T) {
	s := rig.Simulate(t, "ann", "maiden")
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "rootTransfer": "ROOT_TRANSFER_ROOT"}}`)
	acme, own := s.Workspace("ann", "Acme"), s.Workspace("maiden", "Own")
	rig.Call(s.InvokeWithKey(s.Tokens["maiden"], "key", "UpdateWorkspace",
		fmt.Sprintf(`{"workspaceId": %d, "data": {"firstName": "Philippa"}}`, s.Profiles["maiden"]))).OK(t)
	s.Do("maiden", "RenameWorkspace", `{"workspaceId": %d, "name": "Renamed"}`, own)
	s.Do("maiden", "AddMember", `{"workspaceId": %d, "login": "ann", "role": "ROLE_READ"}`, own)
	s.Do("maiden", "TransferRoot", `{"workspaceId": %d, "login": "ann", "wait": true}`, own)
	sent := invite(s, "ann", acme, "maiden")
	renameLogin(s, "maiden", "married")
	s.Do("ann", "CancelInvite", `{"workspaceId": %d, "inviteId": %d}`, acme, sent.Invite.Id)
	rig.AtLeast(t, len(s.Holding("maiden")), 1)

	anonymize(s, s.Profiles["maiden"])
	for _, name := range []string{"maiden", "married", "Philippa"} {
		rig.Equal(t, s.Holding(name), nil)
	}
	s.Try(rig.System, "GetLogin", `{"login": "married"}`).Refused(t, reason.LoginNotFound)
}

func TestAnonymizingLeavesAnEarlierHolderOfTheNameAlone(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob")
	acme := s.Workspace("ann", "Acme")
	s.Do("bob", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, acme, invite(s, "ann", acme, "bob").Code)
	renameLogin(s, "bob", "robert")
	anonymize(s,
		s.Do(rig.System, "CreateLogin", `{"login": "bob", "wait": true}`).(*v1.CreateLoginResponse).Login.WorkspaceId)
	rig.Equal(t, invitesOf(s, acme)[0].Login, "bob")
}

func destroyOwnProfile(s *rig.Simulation, login string) {
	s.Do(login, "DestroyWorkspace", `{"workspaceId": %d, "force": true, "wait": true}`, s.Profiles[login])
	s.Settle()
	s.Advance(time.Minute)
}

func TestALoginThatHasDestroyedItselfCanStillBeAnonymized(t *testing.T) {
	s := rig.Simulate(t, "ann", "maiden")
	acme := s.Workspace("ann", "Acme")
	s.Do("maiden", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, acme, invite(s, "ann", acme, "maiden").Code)
	renameLogin(s, "maiden", "married")
	s.SignIn("married")
	invite(s, "ann", s.Workspace("ann", "Other"), "married")
	destroyOwnProfile(s, "married")
	for _, name := range []string{"maiden", "married"} {
		if s.Holding(name) == nil {
			t.Fatalf("no record has %q before the login is anonymized", name)
		}
	}

	s.Try("ann", "DestroyWorkspace", `{"workspaceId": %d, "anonymize": true}`, s.Profiles["married"]).
		Refused(t, reason.SystemOnly)
	for range 2 {
		anonymize(s, s.Profiles["married"])
		rig.Equal(t, slices.Concat(s.Holding("maiden"), s.Holding("married")), nil)
		rig.Equal(t, s.Holding(string(rules.HashName("married"))), nil)
	}

	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "force": true, "wait": true}`, acme)
	s.Try(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "anonymize": true}`, acme).
		Refused(t, reason.WorkspaceNotFound)
}

func TestALateAnonymizeLeavesTheNextHolderOfTheNameAlone(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob")
	acme, first := s.Workspace("ann", "Acme"), s.Profiles["bob"]
	s.Do("bob", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, acme, invite(s, "ann", acme, "bob").Code)
	destroyOwnProfile(s, "bob")
	s.Do(rig.System, "CreateLogin", `{"login": "bob", "wait": true}`)
	s.SignIn("bob")
	own := s.Workspace("bob", "Own")
	other := s.Workspace("ann", "Other")
	invite(s, "ann", other, "bob")

	anonymize(s, first)
	rig.Equal(t, invitesOf(s, acme)[0].Login, rules.ErasedName)
	rig.Equal(t, invitesOf(s, other)[0].Login, "bob")
	rig.Equal(t, s.Do("bob", "GetWorkspace", `{"workspaceId": %d}`,
		own).(*v1.GetWorkspaceResponse).Workspace.Root, "bob")
}

func TestLoginsThatAreAnonymizedTogetherAreAllErased(t *testing.T) {
	logins := []string{"first-leaver", "second-leaver", "third-leaver", "fourth-leaver", "stayer"}
	s := rig.Simulate(t, append(logins, "ann")...)
	acme := s.Workspace("ann", "Acme")
	var leavers []func()
	for _, login := range logins {
		s.Do("ann", "AddMember", `{"workspaceId": %d, "login": %q, "role": "ROLE_ADMIN"}`, acme, login)
		s.Do(login, "CreateItem", `{"workspaceId": %d, "name": "Note"}`, acme)
		leavers = append(leavers, func() {
			s.Do(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "anonymize": true, "wait": true}`,
				s.Profiles[login])
		})
	}
	s.Race(leavers[:len(leavers)-1]...)
	s.Verify()
	rig.Equal(t, s.Holding("leaver"), nil)
	items := s.Do("ann", "ListItems", `{"workspaceId": %d}`, acme).(*v1.ListItemsResponse).Items
	rig.Equal(t, rig.Map(items, func(item *v1.Item) string { return item.Audit.CreatedBy }),
		append(slices.Repeat([]string{rules.ErasedName}, 4), "stayer"))
}
