package registry_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	pat      = "pat@example.com"
	sam      = "sam@example.com"
	password = rig.Password
)

// selfServing is an app in which users look after their own logins.
type selfServing struct {
	*rig.Simulation
	t *testing.T
}

func serveSelf(t *testing.T, verifyAddresses bool) selfServing {
	s := selfServing{rig.Simulate(t, "ann"), t}
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "selfService": true, "verifyAddresses": %t}}`,
		verifyAddresses)
	return s
}

func (s selfServing) signUp(login string) {
	s.t.Helper()
	s.Do(rig.Anonymous, "CreateLogin", `{"login": %q, "password": %q, "wait": true}`, login, password)
}

func (s selfServing) trySignIn(login, with string) rig.Result[proto.Message] {
	return s.Try(rig.Anonymous, "SignIn", `{"login": %q, "password": %q}`, login, with)
}

func (s selfServing) mailsTo(address string) (mails []*record.AccountMail) {
	s.Settle()
	for _, message := range s.Mail {
		if mail := new(record.AccountMail); message.Body.UnmarshalTo(mail) == nil && mail.Address == address {
			mails = append(mails, mail)
		}
	}
	return mails
}

func (s selfServing) lastCode(address string) string {
	s.t.Helper()
	mails := s.mailsTo(address)
	return rig.Call(s.MailedCode(mails[len(mails)-1])).OK(s.t)
}

func (s selfServing) resetCode(login string) string {
	s.t.Helper()
	s.Do(rig.Anonymous, "SendPasswordReset", `{"login": %q}`, login)
	return s.lastCode(login)
}

func (s selfServing) tryReset(code string) rig.Result[proto.Message] {
	return s.Try(rig.Anonymous, "ResetPassword", `{"code": %q, "password": "the new password"}`, code)
}

func (s selfServing) tryVerify(code string) rig.Result[proto.Message] {
	return s.Try(rig.Anonymous, "VerifyAddress", `{"code": %q, "password": %q}`, code, password)
}

func (s selfServing) login(name string) *v1.Login {
	s.t.Helper()
	return s.Do(rig.System, "GetLogin", `{"login": %q}`, name).(*v1.GetLoginResponse).Login
}

func TestAnUnverifiedUserCanNeitherSignInNorBeGivenAnything(t *testing.T) {
	s := serveSelf(t, true)
	acme := s.Workspace("ann", "Acme")
	s.Try(rig.Anonymous, "CreateLogin", `{"login": "pat", "password": %q}`, password).
		Refused(t, reason.InvalidField, "address")
	s.Try(rig.Anonymous, "CreateLogin", `{"login": %q, "password": %q, "verified": true}`, pat, password).
		Refused(t, reason.SystemOnly)
	s.Try("ann", "CreateLogin", `{"login": %q, "password": %q, "preferredWorkspaceId": %d}`, pat, password, acme).
		Refused(t, reason.AddressNotVerified)
	s.signUp(pat)
	s.trySignIn(pat, "not the one").Refused(t, reason.CredentialsInvalid)
	zone := s.Do(rig.System, "CreateZone", `{"name": "Zone", "wait": true}`).(*v1.CreateZoneResponse).Child.WorkspaceId
	calls := [][2]string{
		{"SignIn", fmt.Sprintf(`{"login": %q, "password": %q}`, pat, password)},
		{"IssueToken", fmt.Sprintf(`{"login": %q}`, pat)},
		{"AddMember", fmt.Sprintf(`{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`, acme, pat)},
		{"SetGrant", fmt.Sprintf(`{"workspaceId": %d, "grant": {"login": %q, "level": 32}}`, acme, pat)},
		{"CreateWorkspace", fmt.Sprintf(`{"name": "Theirs", "root": %q}`, pat)},
		{"PlugWorkspace", fmt.Sprintf(`{"workspaceId": %d, "root": %q}`, zone, pat)},
	}
	for _, call := range calls {
		s.Try(rig.System, call[0], "%s", call[1]).Refused(t, reason.AddressNotVerified)
	}
	access := s.Do("ann", "CheckAccess", `{"workspaceId": %d, "login": %q}`, acme, pat).(*v1.CheckAccessResponse)
	rig.Equal(t, []bool{access.Verified, access.VerifyAddresses}, []bool{false, true})
	s.tryVerify(s.lastCode(pat)).OK(t)
	for _, call := range calls {
		s.Do(rig.System, call[0], "%s", call[1])
	}
}

func TestAClickAloneVerifiesNothing(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	s.SignIn(pat)
	s.Do(pat, "SendVerification", `{}`)
	code := s.lastCode(pat)
	for _, caller := range []string{rig.Anonymous, "ann", rig.System} {
		s.Try(caller, "VerifyAddress", `{"code": %q}`, code).Refused(t, reason.CredentialsInvalid)
	}
	s.Try(rig.Anonymous, "VerifyAddress", `{"code": %q, "password": "not the one"}`, code).
		Refused(t, reason.CredentialsInvalid)
	rig.Equal(t, s.Do(pat, "VerifyAddress", `{"code": " %s "}`,
		strings.ToLower(code)).(*v1.VerifyAddressResponse).Login.Verified, true)
	s.tryVerify(code).Refused(t, reason.CodeInvalid)
}

func TestGuessingAPasswordWithACodeCounts(t *testing.T) {
	s := serveSelf(t, true)
	s.signUp(pat)
	for range 10 {
		s.Try(rig.Anonymous, "VerifyAddress", `{"code": %q, "password": "not the one"}`, s.lastCode(pat)).
			Refused(t, reason.CredentialsInvalid)
	}
	s.tryVerify(s.lastCode(pat)).Refused(t, reason.RateLimited)
}

func TestACodeIsBoundToItsPurposeItsLoginAndItsTime(t *testing.T) {
	s := serveSelf(t, true)
	s.signUp(pat)
	s.signUp(sam)
	verification, reset := s.lastCode(pat), s.resetCode(pat)
	s.tryReset(verification).Refused(t, reason.CodeInvalid)
	s.tryVerify(reset).Refused(t, reason.CodeInvalid)
	_, secret, _ := strings.Cut(reset, "-")
	for _, wrong := range []string{
		fmt.Sprint(s.login(sam).WorkspaceId, "-", secret), secret, "1-" + secret, "0-", "18446744073709551615-A",
	} {
		s.tryReset(wrong).Refused(t, reason.CodeInvalid)
	}
	s.Advance(time.Hour)
	s.tryReset(reset).Refused(t, reason.CodeInvalid)
	s.tryVerify(verification).OK(t)
	s.Advance(23 * time.Hour)
	s.tryVerify(s.lastCode(sam)).Refused(t, reason.CodeInvalid)
}

func TestAResetTakesAnAddressBackFromWhoeverRegisteredItFirst(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	s.SignIn(pat)
	s.Do(pat, "RenameLogin", `{"newLogin": %q, "password": %q}`, sam, password)
	earlier, code := s.resetCode(pat), s.resetCode(pat)
	for range 2 { // A lost answer is retried.
		rig.Call(s.InvokeWithKey("", "key", "ResetPassword",
			fmt.Sprintf(`{"code": %q, "password": "the new password"}`, code))).OK(t)
	}
	s.Try(pat, "GetLogin", `{}`).Refused(t, reason.TokenInvalid)
	s.tryReset(earlier).Refused(t, reason.CodeInvalid)
	s.tryReset(code).Refused(t, reason.CodeInvalid)
	s.Try(rig.Anonymous, "VerifyAddress", `{"code": %q, "password": "the new password"}`, s.lastCode(sam)).
		Refused(t, reason.CodeInvalid)
	s.trySignIn(pat, password).Refused(t, reason.CredentialsInvalid)
	s.trySignIn(pat, "the new password").OK(t)
	rig.Equal(t, fmt.Sprint(s.login(pat).Verified, s.login(pat).PendingName), "true")
}

func TestOfTwoWhoUseOneCodeAtOnceOneSucceeds(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	request, succeeded := fmt.Sprintf(`{"code": %q, "password": "the new password"}`, s.resetCode(pat)), 0
	use := func() {
		if _, err := s.Invoke("", "ResetPassword", request); err == nil {
			succeeded++
		}
	}
	s.Race(use, use)
	rig.Equal(t, succeeded, 1)
}

func TestAskingForACodeTellsNothingAndMailsFiveAnHour(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	s.Do(rig.System, "CreateLogin", `{"login": %q, "wait": true}`, sam)
	s.Do(rig.System, "CreateLogin",
		`{"login": "till@example.com", "password": %q, "kind": "SUBJECT_KIND_DEVICE", "wait": true}`, password)
	first := s.resetCode(pat)
	for _, login := range slices.Repeat([]string{pat, sam, "till@example.com", "nobody@example.com"}, 30) {
		rig.Equal(t, proto.Size(s.Do(rig.Anonymous, "SendPasswordReset", `{"login": %q}`, login)), 0)
	}
	s.Do(rig.Anonymous, "SendVerification", `{"login": %q}`, pat)
	rig.Equal(t, []int{len(s.mailsTo(pat)), len(s.Mail)}, []int{5, 5})
	s.tryReset(first).OK(t)
	s.Advance(time.Hour)
	s.tryReset(s.resetCode(pat)).OK(t)
}

func TestAskingForVerificationsDoesNotUseUpTheResets(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp(pat)
	for range 10 {
		s.Do(rig.Anonymous, "SendVerification", `{"login": %q}`, pat)
	}
	rig.Equal(t, len(s.mailsTo(pat)), 3)
	s.tryReset(s.resetCode(pat)).OK(t)
}

func TestADeviceCannotTakeAnAddress(t *testing.T) {
	s := serveSelf(t, true)
	const device = `{"login": %q, "password": %q, "kind": "SUBJECT_KIND_DEVICE", "wait": true}`
	s.Try(rig.Anonymous, "CreateLogin", device, pat, password).Refused(t, reason.InvalidField)
	s.Do(rig.Anonymous, "CreateLogin", device, "till", password)
	s.SignIn("till")
	s.Try("till", "RenameLogin", `{"newLogin": %q, "password": %q}`, pat, password).Refused(t, reason.InvalidField)
}

func TestTheMailboxThatFoldingLeadsToGetsNothing(t *testing.T) {
	const typed, folded = "cfo@straße.example", "cfo@strasse.example"
	s := serveSelf(t, true)
	s.Try(rig.System, "CreateLogin", `{"login": %q, "verified": true}`, typed).Refused(t, reason.InvalidField)
	s.Try(rig.System, "RenameLogin", `{"login": "ann", "newLogin": %q}`, typed).Refused(t, reason.InvalidField)

	acme := s.Workspace("ann", "Acme")
	invited := s.Do("ann", "CreateInvite",
		`{"workspaceId": %d, "login": %q, "role": "ROLE_ADMIN", "skipMail": true}`, acme, typed)
	s.signUp(folded)
	s.tryVerify(s.lastCode(folded)).OK(t)
	s.SignIn(folded)
	rig.Equal(t, len(s.Do(folded, "ListMyInvites", `{}`).(*v1.ListMyInvitesResponse).Invites), 0)
	s.Try(folded, "AcceptInvite", `{"workspaceId": %d}`, acme).Refused(t, reason.InviteNotFound)
	s.Do(folded, "AcceptInvite", `{"workspaceId": %d, "code": %q}`, acme, invited.(*v1.CreateInviteResponse).Code)
}

func TestOnlySystemAsksForAResetUnlessTheAppSaysOtherwise(t *testing.T) {
	s := selfServing{rig.Simulate(t, pat), t}
	s.Try(rig.Anonymous, "SendPasswordReset", `{"login": %q}`, pat).Refused(t, reason.SystemOnly)
	ask := func(key, login string) string {
		return rig.Call(s.InvokeWithKey(s.SystemToken(), key, "SendPasswordReset",
			fmt.Sprintf(`{"login": %q}`, login))).OK(t).(*v1.SendPasswordResetResponse).Code
	}
	code := ask("key", pat)
	rig.Equal(t, []string{ask("key", pat), ask("", sam)}, []string{code, ""})
	s.tryReset(code).OK(t)
	rig.Equal(t, s.mailsTo(pat), nil)
}

func TestAnImportedHashIsReplacedAtTheFirstSignIn(t *testing.T) {
	s := serveSelf(t, false)
	long := strings.Repeat("x", 71)
	hash := rig.Call(bcrypt.GenerateFromPassword([]byte(long), bcrypt.MinCost)).OK(t)
	s.Try(rig.Anonymous, "CreateLogin", `{"login": %q, "passwordHash": %q}`, pat, hash).Refused(t, reason.SystemOnly)
	s.Try(rig.System, "CreateLogin", `{"login": %q, "passwordHash": "md5:1234"}`, pat).
		Refused(t, reason.InvalidField, "passwordHash")
	s.Do(rig.System, "CreateLogin", `{"login": %q, "passwordHash": %q, "wait": true}`, pat, hash)
	s.SignIn(pat)
	signIn := func() { s.trySignIn(pat, long).OK(t) }
	s.Race(signIn, signIn, signIn)
	withTail := fmt.Sprintf(`{"login": %q, "password": "%s\u0000"}`, pat, long)
	// Only bcrypt would overlook it.
	s.Try(rig.Anonymous, "SignIn", "%s", withTail).Refused(t, reason.CredentialsInvalid)
	s.Do(pat, "GetLogin", `{}`)
}

func TestABcryptHashIsKeptForAPasswordThatItDoesNotReadToItsEnd(t *testing.T) {
	s := serveSelf(t, false)
	read := strings.Repeat("x", 72)
	hash := rig.Call(bcrypt.GenerateFromPassword([]byte(read), bcrypt.MinCost)).OK(t)
	s.Do(rig.System, "CreateLogin", `{"login": %q, "passwordHash": %q, "wait": true}`, pat, hash)
	for _, tail := range []string{"", "a typo", "the right tail"} {
		s.trySignIn(pat, read+tail).OK(t)
	}
}

func TestSystemGetsNoCodeForAnAddressThatFoldsIntoAnother(t *testing.T) {
	s := serveSelf(t, false)
	s.signUp("kstrasse@example.com")
	for _, method := range []string{"SendPasswordReset", "SendVerification"} {
		for _, typed := range []string{"kstraße@example.com", "\u212Astrasse@example.com"} {
			s.Try(rig.System, method, `{"login": %q}`, typed).Refused(t, reason.InvalidField, "another mailbox")
		}
		s.Do(rig.System, method, `{"login": "KStrasse@example.com"}`)
	}
}

func TestEveryResetEndsAPendingRename(t *testing.T) {
	s := serveSelf(t, true)
	s.signUp(pat)
	s.tryVerify(s.lastCode(pat)).OK(t)
	s.SignIn(pat)
	s.Do(pat, "RenameLogin", `{"newLogin": %q, "password": %q}`, sam, password)
	s.tryReset(s.resetCode(pat)).OK(t)
	rig.Equal(t, s.login(pat).PendingName, "")
}

func TestNoLoginGetsAReservedName(t *testing.T) {
	s := serveSelf(t, false)
	for _, name := range []string{"System", " Deleted"} {
		s.Try(rig.System, "CreateLogin", `{"login": %q}`, name).Refused(t, reason.LoginTaken)
		s.Try(rig.System, "RenameLogin", `{"login": "ann", "newLogin": %q}`, name).Refused(t, reason.LoginTaken)
	}
}
