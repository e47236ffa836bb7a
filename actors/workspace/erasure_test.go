package workspace_test

import (
	"fmt"
	"testing"
	"time"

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
	rig.Equal(t, len(s.Holding("maiden")) > 0, true)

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
	anonymize(s, s.Do(rig.System, "CreateLogin", `{"login": "bob", "wait": true}`).(*v1.CreateLoginResponse).Login.WorkspaceId)
	rig.Equal(t, invitesOf(s, acme)[0].Login, "bob")
}
