package registry_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const credentials = `{"login": %q, "password": %q}`

func TestALoginsNameIsTakenUntilItIsDestroyed(t *testing.T) {
	s := rig.Simulate(t, "bob", "ann")
	s.Try(rig.System, "CreateLogin", `{"login": "ANN"}`).Refused(t, reason.LoginTaken)
	rig.Equal(t, rig.Map(s.Do(rig.System, "ListLogins", "{}").(*v1.ListLoginsResponse).Logins, (*v1.Login).GetName),
		[]string{"ann", "bob"})

	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["ann"])
	s.Try(rig.System, "GetLogin", `{"login": "ann"}`).Refused(t, reason.LoginNotFound)
	s.Do(rig.System, "CreateLogin", `{"login": "ann", "wait": true}`)
	s.Try("ann", "RefreshToken", "{}").Refused(t, reason.TokenInvalid)
	s.Verify()
}

func TestWhatEndsAToken(t *testing.T) {
	for method, end := range map[string]func(*rig.Simulation){
		"SignOut": func(s *rig.Simulation) { s.Do("ann", "SignOut", "{}") },
		"SignOut by System": func(s *rig.Simulation) {
			s.Do(rig.System, "CreateLogin", `{"login": "bob", "wait": true}`)
			s.SignIn("bob")
			s.Try("bob", "SignOut", `{"login": "ann"}`).Refused(t, reason.SystemOnly)
			s.Try(rig.System, "SignOut", `{"login": "nobody"}`).Refused(t, reason.LoginNotFound)
			s.Do(rig.System, "SignOut", `{"login": "ann"}`)
		},
		"SetPassword": func(s *rig.Simulation) {
			s.Do(rig.System, "SetPassword", credentials, "ann", "another password")
		},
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

func TestANewPasswordLiftsTheLock(t *testing.T) {
	s := rig.Simulate(t, "ann")
	for range 10 {
		s.Try(rig.Anonymous, "SignIn", credentials, "ann", "wrong").Refused(t, reason.CredentialsInvalid)
	}
	s.Do(rig.System, "SetPassword", credentials, "ann", rig.Password)
	s.Do(rig.Anonymous, "SignIn", credentials, "ann", rig.Password)
}

func TestASignUpsKeyIsNoWayToGuessItsPassword(t *testing.T) {
	s := rig.Simulate(t)
	signUp := func(password string) rig.Result[proto.Message] {
		return rig.Call(s.InvokeWithKey("", "key", "CreateLogin", fmt.Sprintf(credentials, "ann", password)))
	}
	signUp(rig.Password).OK(t)
	s.Settle()
	for range 20 { // An honest retry is no failure.
		signUp(rig.Password).OK(t)
	}
	s.Advance(time.Minute)
	for range 10 {
		signUp("a wrong guess").Refused(t, reason.KeyReused)
	}
	signUp("a wrong guess").Refused(t, reason.RateLimited)
	signUp(rig.Password).Refused(t, reason.RateLimited)
}

func TestANewNameHasNothingInvisibleAndNoLeftovers(t *testing.T) {
	s := rig.Simulate(t, "ann")
	for name, cause := range map[string]string{
		"pat\u200b@example.com": "ZERO WIDTH SPACE", "p\u00adat": "SOFT HYPHEN",
		"pat\u200d": "ZERO WIDTH JOINER", "pat\u3164": "HANGUL FILLER", "pat@example.com;": `";"`,
		"<pat@example.com>": `"<"`, "mailto:pat@example.com": "mailto:", "pat@example.com.": `"."`,
	} {
		s.Try(rig.System, "CreateLogin", `{"login": "%s"}`, name).Refused(t, reason.InvalidField, cause)
		s.Try("ann", "CreateInvite", `{"workspaceId": %d, "login": "%s", "role": "ROLE_READ"}`,
			s.Profiles["ann"], name).Refused(t, reason.InvalidField, cause)
	}
	for _, name := range []string{"علی\u200cرضا", "ශ්\u200dරී", "o'neil+tag@example.com", "Jr."} {
		s.Do(rig.System, "CreateLogin", `{"login": "%s"}`, name)
	}
}
