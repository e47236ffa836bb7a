package simulation_test

import (
	"crypto/rand"
	"fmt"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/tests/rig"
)

const pat = "pat@example.com"

// inFormat2 returns a cluster in which pat's address is registered and not verified.
func inFormat2(t *testing.T) *rig.Simulation {
	s := rig.Simulate(t)
	s.Format = record.Format2
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "selfService": true}}`)
	for _, login := range []string{"ann", pat} {
		s.Do(rig.System, "CreateLogin", `{"login": %q, "wait": true}`, login)
		s.SignIn(login)
	}
	return s
}

func reset(s *rig.Simulation) {
	code := s.Do(rig.System, "SendPasswordReset", `{"login": %q}`, pat).(*v1.SendPasswordResetResponse).Code
	s.Do(rig.Anonymous, "ResetPassword", `{"code": %q, "password": %q}`, code, rig.Password)
}

func TestATypeThatTheReleaseLacksIsCaught(t *testing.T) {
	panicOf := func(do func()) (message string) {
		defer func() { message = fmt.Sprint(recover()) }()
		do()
		return ""
	}
	s := inFormat2(t)
	rig.Contains(t, panicOf(func() {
		_, _ = s.Ask(t.Context(), actors.Call{To: 1, Caller: actors.System, Body: new(record.AwaitReclaim)})
	}), "does not know tenantry.record.AwaitReclaim")

	s.Format = record.Format3
	s.Do(pat, "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles[pat])
	s.Format = record.Format2 // The account shows the registry that this is out of date.
	rig.Contains(t, panicOf(func() { reset(s) }), "does not know tenantry.record.ReclaimProfile")
}

func TestWhatNeedsFormat3IsRefusedUntilItIsRaised(t *testing.T) {
	const app = `{"app": {"name": "other", %s}}`
	const provider = `"providers": [{"name": "own", "issuer": "https://id.example.com", "clientId": "a", %s}]`
	calls := []struct{ method, request, cause string }{
		{"ListIdentities", `{"login": "ann"}`, "ListIdentities"},
		{"SignOut", `{"login": "ann"}`, "login"},
		{"ListWorkspaces", `{"ignoreAccents": true}`, "ignoreAccents"},
		{"PutApp", fmt.Sprintf(app, fmt.Sprintf(provider, `"requireClaims": {"hd": "a"}`)), "requireClaims"},
		{"PutApp", fmt.Sprintf(app, fmt.Sprintf(provider, `"addressClaim": "upn"`)), "addressClaim"},
		{"PutApp", fmt.Sprintf(app, `"origins": ["capacitor://localhost"]`), "capacitor://localhost"},
		{"PutApp", fmt.Sprintf(app, `"origins": ["https://a_b.example.com"]`), "a_b.example.com"},
		{"CreateLogin", `{"login": "bob", "passwordHash": "$pbkdf2-sha256$i=9$c2FsdHNhbHQ$MDEyMzQ1Njc4OWFiY2RlZg"}`,
			"passwordHash"},
	}
	s := inFormat2(t)
	s.Do(rig.System, "PutApp", app, `"origins": ["https://bücher.example", "http://[::1]:80", "http://127.0.0.1:81"]`)
	s.Do(pat, "SignOut", `{}`)
	for _, c := range calls {
		s.Try(rig.System, c.method, "%s", c.request).Refused(t, reason.UpgradePending, c.cause, "needs format 3")
	}
	s.Format = record.Format3
	for _, c := range calls {
		s.Do(rig.System, c.method, "%s", c.request)
	}
}

func TestResetsAndVerificationWorkInFormat2(t *testing.T) {
	s := inFormat2(t)
	reset(s)
	s.Do(rig.Anonymous, "SignIn", `{"login": %q, "password": %q}`, pat, rig.Password)
	s.Try(pat, "GetLogin", `{}`).Refused(t, reason.TokenInvalid)

	const sam = "sam@example.com"
	s.Do(rig.System, "CreateLogin", `{"login": %q, "wait": true}`, sam)
	code := s.Do(rig.System, "SendVerification", `{"login": %q}`, sam).(*v1.SendVerificationResponse).Code
	s.Do(rig.System, "VerifyAddress", `{"code": %q}`, code)
	s.Verify()
}

func TestADeactivationOfFormat2NeverGivesWayToAReset(t *testing.T) {
	s := inFormat2(t)
	s.Do(pat, "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles[pat])
	s.Format = record.Format3
	rig.Equal(t, s.Do(rig.System, "SendPasswordReset", `{"login": %q}`, pat).(*v1.SendPasswordResetResponse).Code, "")
}

func TestOutsideSignInWorksInFormat2(t *testing.T) {
	s := inFormat2(t)
	provider := &v1.Provider{Name: "own", Issuer: "https://id.example.com", Domains: []string{"*"}}
	said := service.Identity{Subject: "1", Describe: func() (service.Description, error) {
		return service.Description{Address: pat, Verification: registry.Verified}, nil
	}}
	for range 2 { // The first reclaims the login.
		code := rig.Call(s.Service().SignInOutside(t.Context(), &v1.App{Name: record.DefaultApp}, provider,
			&record.SignInAttempt{Nonce: rand.Text()}, said)).OK(t)
		profile, _ := registry.SplitCode(code)
		rig.Equal(t, profile, s.Profiles[pat])
	}

	// This is what a node of format 2 sends.
	admitted := rig.Call(actors.Ask[*record.Reference](t.Context(), s, actors.Call{
		To: s.Service().Layout.RegistryOf(rules.WorkspaceID(s.Profiles[pat])), Caller: new(record.Caller),
		Facts: &record.Facts{Code: new(record.InviteCode)},
		Body: &record.AdmitIdentity{
			ProfileId: s.Profiles[pat], Identity: registry.IdentityOf(record.DefaultApp, provider.Issuer, "1"),
		},
	})).OK(t)
	rig.Equal(t, admitted.Id, s.Profiles[pat])

	s.Format = record.Format3
	listed := s.Do(rig.System, "ListIdentities", `{"login": %q}`, pat).(*v1.ListIdentitiesResponse)
	rig.Equal(t, rig.Map(listed.Identities, (*v1.Identity).GetAddress), []string{pat})
}

func TestTheInvitePageAsksNothingNewInFormat2(t *testing.T) {
	s := inFormat2(t)
	acme := s.Workspace("ann", "Acme")
	invite := s.Do("ann", "CreateInvite", `{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`, acme, pat)
	code := invite.(*v1.CreateInviteResponse).Code
	found := rig.Call(s.Service().PreviewInvite(t.Context(), acme, pat, code)).OK(t)
	rig.Check(t, s.Service().CheckRoom(t.Context(), found))
	rig.Equal(t, reason.Of(s.Service().DeclineWithCode(t.Context(), found)), reason.UpgradePending)
}

func TestAKeyedRetryGetsItsAnswerInTheOtherFormat(t *testing.T) {
	for _, formats := range [][2]record.Format{{record.Format2, record.Format3}, {record.Format3, record.Format2}} {
		s := inFormat2(t)
		s.Do(rig.System, "RenameLogin", `{"login": "ann", "newLogin": "anna", "wait": true}`)
		s.SignIn("anna")
		keyed := func(caller, method, request string) rig.Result[proto.Message] {
			return rig.Call(s.InvokeWithKey(s.Tokens[caller], "key", method, request))
		}
		var workspaces []uint64
		var sessions []string
		for _, format := range formats {
			s.Format = format
			created := keyed("anna", "CreateWorkspace", `{"name": "Acme", "wait": true}`).OK(t)
			issued := keyed(rig.System, "IssueToken", `{"login": "anna", "remember": true}`).OK(t)
			workspaces = append(workspaces, created.(*v1.CreateWorkspaceResponse).Child.WorkspaceId)
			sessions = append(sessions, issued.(*v1.IssueTokenResponse).RefreshToken)
			keyed("anna", "CreateWorkspace", `{"name": "Other", "wait": true}`).Refused(t, reason.KeyReused)
		}
		rig.Equal(t, workspaces[1], workspaces[0])
		rig.Equal(t, sessions[1], sessions[0])
	}
}

func TestAPageTokenOfFormat2NamesOnlyItsMethodAndOutlastsTheFormat(t *testing.T) {
	s := inFormat2(t)
	token := s.Do(rig.System, "ListLogins", `{"pageSize": 1}`).(*v1.ListLoginsResponse).NextPageToken
	rig.Call(rules.PageStart(&v1.ListLoginsRequest{PageToken: token})).OK(t)
	s.Format = record.Format3
	page := s.Do(rig.System, "ListLogins", `{"pageToken": %q}`, token).(*v1.ListLoginsResponse)
	rig.Equal(t, rig.Map(page.Logins, (*v1.Login).GetName), []string{pat})
}

func TestSeatsAreCountedAndHandoversRefusedInFormat2(t *testing.T) {
	s := inFormat2(t)
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "quotas": {"membersPerWorkspace": 2}}}`)
	s.Do(rig.System, "CreateLogin", `{"login": "bob", "wait": true}`)
	acme := s.Workspace("ann", "Acme")
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": %q, "level": 16}}`, acme, pat)
	s.Workspace("ann", "Taken")
	for _, format := range []record.Format{record.Format2, record.Format3} {
		s.Format = format
		s.Try("ann", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_READ"}`, acme).
			Refused(t, reason.QuotaExceeded)
		s.Try("ann", "RenameWorkspace", `{"workspaceId": %d, "name": "Taken"}`, acme).Refused(t, reason.NameTaken)
	}
}
