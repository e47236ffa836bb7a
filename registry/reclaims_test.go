package registry_test

import (
	"fmt"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// squat registers pat's address, and returns the profile.
func (s selfServing) squat() uint64 {
	s.signUp(pat)
	s.SignIn(pat)
	return s.login(pat).WorkspaceId
}

func (s selfServing) signInAsOwner() (token string) {
	s.t.Helper()
	return s.trySignIn(pat, "the new password").OK(s.t).(*v1.SignInResponse).Token
}

func (s selfServing) preferenceOf(token string) uint64 {
	s.t.Helper()
	return rig.Call(s.Invoke(token, "GetPreferredWorkspace", `{}`)).OK(
		s.t).(*v1.GetPreferredWorkspaceResponse).WorkspaceId
}

func TestASquatterSpoilsNoResetCode(t *testing.T) {
	s := serveSelf(t, false)
	profile, code := s.squat(), s.resetCode(pat)
	s.Do(pat, "ChangePassword", `{"oldPassword": %q, "newPassword": %[1]q}`, password)
	s.SignIn(pat)
	s.Do(pat, "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, profile)
	s.tryReset(code).OK(t)
	rig.Call(s.Invoke(s.signInAsOwner(), "CreateWorkspace", `{"name": "Own", "wait": true}`)).OK(t)
}

func TestOnlyTheDeactivationOfAnUnverifiedLoginByItselfGivesWayToAReset(t *testing.T) {
	for _, c := range []struct {
		by       string
		verified bool
		mails    int
	}{{pat, false, 1}, {pat, true, 0}, {rig.System, false, 0}} {
		s := serveSelf(t, false)
		s.Do(rig.System, "CreateLogin", `{"login": %q, "password": %q, "verified": %t, "wait": true}`,
			pat, password, c.verified)
		s.SignIn(pat)
		s.Do(c.by, "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.login(pat).WorkspaceId)
		s.Do(rig.Anonymous, "SendVerification", `{"login": %q}`, pat)
		s.Do(rig.Anonymous, "SendPasswordReset", `{"login": %q}`, pat)
		rig.Equal(t, len(s.mailsTo(pat)), c.mails)
	}
}

func TestANewPasswordEndsTheResetCodesOfAVerifiedLogin(t *testing.T) {
	s := serveSelf(t, true)
	s.signUp(pat)
	s.tryVerify(s.lastCode(pat)).OK(t)
	s.SignIn(pat)
	code := s.resetCode(pat)
	s.Do(pat, "ChangePassword", `{"oldPassword": %q, "newPassword": %[1]q}`, password)
	s.tryReset(code).Refused(t, reason.CodeInvalid)
}

func TestOnlyAResetThatReclaimsDropsThePreference(t *testing.T) {
	s := serveSelf(t, false)
	s.squat()
	prefer := fmt.Sprintf(`{"workspaceId": %d}`, s.Workspace(pat, "Trap"))
	s.Do(pat, "SetPreferredWorkspace", "%s", prefer)
	s.tryReset(s.resetCode(pat)).OK(t)
	token := s.signInAsOwner()
	rig.Equal(t, s.preferenceOf(token), 0)

	rig.Call(s.Invoke(token, "SetPreferredWorkspace", prefer)).OK(t)
	chosen := s.preferenceOf(token)
	s.tryReset(s.resetCode(pat)).OK(t)
	rig.Equal(t, s.preferenceOf(s.signInAsOwner()), chosen)
}

func TestAResetWinsEveryRaceWithASquatter(t *testing.T) {
	for seed := range rig.Size[uint64](4, 12) {
		s := selfServing{rig.SimulateSeed(t, seed), t}
		s.Do(rig.System, "PutApp", `{"app": {"name": "default", "selfService": true}}`)
		profile, code := s.squat(), s.resetCode(pat)
		trap := s.Workspace(pat, "Trap")
		s.Race(
			func() { s.Try(pat, "SetPreferredWorkspace", `{"workspaceId": %d}`, trap) },
			func() { s.Try(pat, "DeactivateWorkspace", `{"workspaceId": %d, "recursive": true}`, profile) },
			func() { s.tryReset(code).OK(t) })
		s.Settle()
		rig.Equal(t, s.preferenceOf(s.signInAsOwner()), 0)
		s.Verify()
	}
}
