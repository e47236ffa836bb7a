package registry_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/node/simulation"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func (s selfServing) rename(from, to string) {
	s.t.Helper()
	s.Do(rig.System, "RenameLogin", `{"login": %q, "newLogin": %q, "wait": true}`, from, to)
}

func TestARenamedLoginKeepsEverythingAndItsOldNameInheritsNothing(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	s.SignIn(pat)
	acme := s.Workspace("ann", "Acme")
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": %q, "role": "ROLE_ADMIN"}`, acme, pat)
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": %q, "level": 64}}`, acme, pat)
	s.Do(pat, "CreateItem", `{"workspaceId": %d, "name": "Old"}`, acme)
	name := pat
	for i := range 6 { // Through every registry, and back to the first name.
		next := cmp.Or(map[int]string{5: pat}[i], fmt.Sprint("name", i))
		s.rename(name, next)
		s.Do(rig.System, "CreateLogin", `{"login": %q, "wait": true}`, name)
		rig.Equal(t, s.Do("ann", "CheckAccess", `{"workspaceId": %d, "login": %q}`,
			acme, name).(*v1.CheckAccessResponse).Level, 0)
		s.Do(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, s.login(name).WorkspaceId)
		name = next

		s.Try(rig.System, "CreateLogin", `{"login": %q}`, name).Refused(t, reason.LoginTaken)
		rig.Equal(t, s.trySignIn(name, password).OK(t).(*v1.SignInResponse).ProfileId, s.Profiles[pat])
		rig.Equal(t, s.Do(pat, "GetLogin", `{}`).(*v1.GetLoginResponse).Login.Name, name)
		rig.Contains(t, fmt.Sprint(s.Do("ann", "ListMembers", `{"workspaceId": %d}`, acme)), name)
		rig.Contains(t, fmt.Sprint(s.Do("ann", "ListGrants", `{"workspaceId": %d}`, acme)), name)
		rig.Equal(t, s.Do(pat, "GetItem", `{"workspaceId": %d, "itemId": 1}`,
			acme).(*v1.GetItemResponse).Item.Audit.CreatedBy, pat)
		rig.Equal(t, rig.Map(s.Do(rig.System, "ListLogins", `{"prefix": %q}`,
			strings.ToUpper(name[:2])).(*v1.ListLoginsResponse).Logins, (*v1.Login).GetName), []string{name})
		s.Verify()
	}
	s.Do(pat, "ChangePassword", `{"oldPassword": %q, "newPassword": "the new password"}`, password)
}

func TestAUsersNewAddressTakesEffectOnceItIsVerifiedAndTheOldOneIsTold(t *testing.T) {
	s := serveSelf(t, true)
	s.signUp(pat)
	s.tryVerify(s.lastCode(pat)).OK(t)
	s.SignIn(pat)
	s.Try(pat, "RenameLogin", `{"newLogin": %q, "password": "not the one"}`, sam).Refused(t, reason.CredentialsInvalid)
	s.Try(pat, "RenameLogin", `{"newLogin": "plain", "password": %q}`, password).Refused(t, reason.InvalidField)
	s.Try(pat, "RenameLogin", `{"login": "ann", "newLogin": %q, "password": %q}`, sam, password).
		Refused(t, reason.SystemOnly)
	s.Do(pat, "RenameLogin", `{"newLogin": "typo@example.com", "password": %q}`, password)
	s.Do(pat, "RenameLogin", `{"newLogin": %q, "password": %q}`, sam, password)
	rig.Equal(t, s.login(pat).PendingName, sam)
	s.tryVerify(s.lastCode("typo@example.com")).Refused(t, reason.CodeInvalid)
	reset := s.resetCode(pat)
	for range 5 { // They must not keep the old address from being told.
		s.resetCode(pat)
	}
	renamed := s.tryVerify(s.lastCode(sam)).OK(t).(*v1.VerifyAddressResponse).Login
	rig.Equal(t, fmt.Sprint(renamed.Name, renamed.Verified, renamed.PendingName), sam+"true")
	s.tryReset(reset).Refused(t, reason.CodeInvalid)
	mails := s.mailsTo(pat)
	rig.Equal(t, mails[len(mails)-1].NewLogin, sam)
	s.rename(sam, pat)
	rig.Equal(t, s.login(pat).Verified, false)
	s.Verify()
}

func TestAPendingNameIsNotReserved(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	s.SignIn(pat)
	s.Do(pat, "RenameLogin", `{"newLogin": %q, "password": %q}`, sam, password)
	code := s.Do(rig.System, "SendVerification", `{"login": %q, "newLogin": %q}`,
		pat, sam).(*v1.SendVerificationResponse).Code
	s.signUp(sam)
	s.tryVerify(code).Refused(t, reason.LoginTaken)
	rig.Equal(t, s.login(pat).PendingName, "")
	s.Try(pat, "RenameLogin", `{"newLogin": %q, "password": %q}`, sam, password).Refused(t, reason.LoginTaken)
	s.Verify()
}

func TestOnlySystemRenamesUnlessTheAppSaysOtherwise(t *testing.T) {
	s := rig.Simulate(t, "ann")
	s.Try("ann", "RenameLogin", `{"newLogin": "anna", "password": "whatever it is"}`).Refused(t, reason.SystemOnly)
	s.Try(rig.System, "RenameLogin", `{"login": "ann", "newLogin": "System"}`).Refused(t, reason.LoginTaken)
	s.Try(rig.System, "RenameLogin", `{"login": "bob", "newLogin": "rob"}`).Refused(t, reason.LoginNotFound)
}

func TestOfThoseWhoRaceForANameOneWins(t *testing.T) {
	for seed := range uint64(50) {
		c, winners := rig.Call(simulation.New(seed)).OK(t), 0
		try := func(method, request string) func() {
			return func() {
				if _, err := c.Invoke(c.SystemToken(), method, request); err == nil {
					winners++
				} else {
					rig.Call(0, err).Refused(t, reason.LoginTaken)
				}
			}
		}
		c.Race(try("CreateLogin", `{"login": "ann", "wait": true}`),
			try("CreateLogin", `{"login": "bob", "wait": true}`))
		winners = 0
		name := fmt.Sprint("name", seed)
		c.Race(try("RenameLogin", `{"login": "ann", "newLogin": "`+name+`"}`),
			try("RenameLogin", `{"login": "bob", "newLogin": "`+name+`"}`),
			try("CreateLogin", `{"login": "`+name+`"}`), c.Restart)
		c.Settle()
		rig.Equal(t, winners, 1)
		rig.Equal(t, rig.Call(c.Problems()).OK(t), nil)
	}
}

func TestARetryIsNotMisledByARename(t *testing.T) {
	s := serveSelf(t, false)
	acme := s.Workspace("ann", "Acme")
	create := func() proto.Message {
		return rig.Call(s.InvokeWithKey(s.Tokens["ann"], "item", "CreateItem",
			fmt.Sprintf(`{"workspaceId": %d, "name": "Once"}`, acme))).OK(t)
	}
	first, name := create(), "ann"
	for i := range 5 {
		next := fmt.Sprint("name", i)
		for range 2 { // The retry must leave alone the newcomer who has the old name by then.
			rig.Call(s.InvokeWithKey(s.SystemToken(), next, "RenameLogin",
				fmt.Sprintf(`{"login": %q, "newLogin": %q}`, name, next))).OK(t)
			// Taken the second time.
			_, _ = s.Invoke(s.SystemToken(), "CreateLogin", fmt.Sprintf(`{"login": %q, "wait": true}`, name))
		}
		rig.Equal(t, []bool{
			s.login(next).WorkspaceId == s.Profiles["ann"], s.login(name).WorkspaceId == s.Profiles["ann"],
		}, []bool{true, false})
		name = next
	}
	rig.Equal(t, create(), first)
}

func TestInvitesGoByThePresentNameAndOutlastTheirSendersRename(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	s.SignIn(pat)
	acme := s.Workspace("ann", "Acme")
	invite := func(login string) string {
		return s.Do("ann", "CreateInvite", `{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`,
			acme, login).(*v1.CreateInviteResponse).Code
	}
	old, present := invite(pat), invite(sam)
	s.rename(pat, sam)
	s.rename("ann", "anna")
	s.Try(pat, "AcceptInvite", `{"workspaceId": %d, "code": %q}`, acme, old).Refused(t, reason.InviteNotFound)
	s.Do(pat, "AcceptInvite", `{"workspaceId": %d, "code": %q}`, acme, present)
}
