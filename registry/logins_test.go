package registry_test

import (
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const credentials = `{"login": %q, "password": %q}`

func TestALoginsNameIsTakenUntilItIsDestroyed(t *testing.T) {
	s := rig.Simulate(t, "bob", "ann")
	s.Try(rig.System, "CreateLogin", `{"login": "ANN"}`).Refused(t, reason.LoginTaken)
	rig.Equal(t, rig.Map(s.Do(rig.System, "ListLogins", "{}").(*v1.ListLoginsResponse).Logins, (*v1.Login).GetName), []string{"ann", "bob"})

	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
	s.Try(rig.System, "GetLogin", `{"login": "ann"}`).Refused(t, reason.LoginNotFound)
	s.Do(rig.System, "CreateLogin", `{"login": "ann", "wait": true}`)
	s.Try("ann", "RefreshToken", "{}").Refused(t, reason.TokenInvalid)
	s.Verify()
}

func TestWhatEndsAToken(t *testing.T) {
	for method, end := range map[string]func(*rig.Simulation){
		"SignOut":     func(s *rig.Simulation) { s.Do("ann", "SignOut", "{}") },
		"SetPassword": func(s *rig.Simulation) { s.Do(rig.System, "SetPassword", credentials, "ann", "another password") },
		"ChangePassword": func(s *rig.Simulation) {
			s.Do("ann", "ChangePassword", `{"oldPassword": %q, "newPassword": "another password"}`, rig.Password)
		},
		"DeactivateWorkspace": func(s *rig.Simulation) {
			s.Do("ann", "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
			s.Try(rig.System, "IssueToken", `{"login": "ann"}`).Refused(t, reason.WorkspaceNotActive)
			s.Do(rig.System, "ReactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
		},
	} {
		t.Run(method, func(t *testing.T) {
			s := rig.Simulate(t)
			s.Do(rig.Anonymous, "CreateLogin", `{"login": "ann", "password": %q, "wait": true}`, rig.Password)
			s.SignIn("ann")
			s.Do("ann", "RefreshToken", "{}")
			end(s)
			s.Try("ann", "RefreshToken", "{}").Refused(t, reason.TokenInvalid)
		})
	}
}

func TestTenWrongPasswordsLockANameForAMinute(t *testing.T) {
	s := rig.Simulate(t, "ann")
	s.Do(rig.System, "SetPassword", credentials, "ann", rig.Password)
	for range 10 {
		s.Try(rig.Anonymous, "SignIn", credentials, "ann", "wrong").Refused(t, reason.CredentialsInvalid)
	}
	s.Try(rig.Anonymous, "SignIn", credentials, "ann", rig.Password).Refused(t, reason.RateLimited)
	s.Advance(time.Minute)
	s.Do(rig.Anonymous, "SignIn", credentials, "ann", rig.Password)
}

func TestAnAppCanCloseItsSignUp(t *testing.T) {
	s := rig.Simulate(t)
	s.Try(rig.System, "GetApp", `{"name": "shop"}`).Refused(t, reason.AppNotFound)
	s.Do(rig.System, "PutApp", `{"app": {"name": "shop"}}`)
	const signUp = `{"app": "shop", "login": %q, "password": %q}`
	s.Do(rig.Anonymous, "CreateLogin", signUp, "ann", rig.Password)
	s.Do(rig.System, "PutApp", `{"app": {"name": "shop", "signUp": "SIGN_UP_SYSTEM_ONLY"}}`)
	s.Try(rig.Anonymous, "CreateLogin", signUp, "bob", rig.Password).Refused(t, reason.SystemOnly)
}
