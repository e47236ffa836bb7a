package outside_test

import (
	"errors"
	"fmt"
	"net/url"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var ann = person{Subject: "1", Address: "ann@example.com", Verified: []byte("true"), FirstName: "Ann", LastName: "Lee"}

func (w *world) create(request *v1.CreateLoginRequest) uint64 {
	w.t.Helper()
	request.App, request.Wait = app, true
	return rig.Call(w.System.CreateLogin(w.ctx, request)).OK(w.t).Login.WorkspaceId
}

func (w *world) rename(from, to string) {
	w.t.Helper()
	rig.Call(w.System.RenameLogin(w.ctx, &v1.RenameLoginRequest{
		App: app, Login: from, NewLogin: to, Wait: true,
	})).OK(w.t)
}

func (w *world) signInWithPassword(login string) rig.Result[*v1.SignInResponse] {
	return rig.Call(w.Anonymous.SignIn(w.ctx, &v1.SignInRequest{
		App: app, Login: login, Password: rig.Password, Remember: true,
	}))
}

func (w *world) refresh(refreshToken string) rig.Result[*v1.RefreshSessionResponse] {
	return rig.Call(w.Anonymous.RefreshSession(w.ctx, &v1.RefreshSessionRequest{RefreshToken: refreshToken}))
}

func TestAFirstSignInCreatesAVerifiedLoginWithASession(t *testing.T) {
	w := newWorld(t)
	typed := ann
	typed.Address = "Ann@Example.com"
	session := w.signIn(typed)
	login := w.loginOf(session.Token)
	rig.Equal(t, fmt.Sprint(login.App, " ", login.Name, " ", login.Verified), "shop ann@example.com true")
	rig.Equal(t, login.WorkspaceId, session.ProfileId)
	rig.Equal(t, w.fullName(session.Token), "Ann Lee")
	rig.Equal(t, w.refresh(session.RefreshToken).OK(t).ProfileId, session.ProfileId)
	w.Verify()
}

func TestALaterSignInGoesByIssuerAndSubject(t *testing.T) {
	w := newWorld(t)
	profile := w.signIn(ann).ProfileId
	bob := w.create(&v1.CreateLoginRequest{Login: "bob@example.com", Verified: true})
	for _, address := range []string{"lee@example.com", "bob@example.com", "ann@untrusted.example", ""} {
		rig.Equal(t, w.signIn(person{Subject: ann.Subject, Address: address}).ProfileId, profile)
	}
	w.rename(ann.Address, "annie")
	w.declare(w.provider.setting("work", "*"))
	rig.Equal(t, w.loginOf(w.signIn(ann).Token).Name, "annie")

	other := startProvider(t)
	w.declare(w.provider.setting("renamed", "*"), other.setting("work", "*"))
	rig.Equal(t, w.finish(open(t, w.provider.approve(w.begin("renamed"), ann))).ProfileId, profile)
	rig.Equal(t,
		w.finish(open(t, other.approve(w.begin("work"), verified(ann.Subject, "bob@example.com")))).ProfileId, bob)
	rig.Equal(t, w.logins(), []string{"annie", "bob@example.com"})
	w.Verify()
}

func TestAnIdentityIsAnotherLoginInEachApp(t *testing.T) {
	w := newWorld(t)
	second := appWith(w.provider.setting("work", "*"))
	second.Name = "bank"
	w.put(second)
	start := w.startURL("work")
	start.Path = "/auth/bank/work/start"
	rig.Equal(t, w.loginOf(w.signIn(ann).Token).App, app)
	rig.Equal(t, w.loginOf(w.finish(open(t, w.provider.approve(open(t, start).redirect(t), ann))).Token).App, "bank")
}

func TestJoiningAVerifiedLoginKeepsItsPasswordAndSessions(t *testing.T) {
	w := newWorld(t)
	profile := w.create(&v1.CreateLoginRequest{Login: ann.Address, Password: rig.Password, Verified: true})
	before := w.signInWithPassword(ann.Address).OK(t)
	rig.Equal(t, w.signIn(ann).ProfileId, profile)
	w.getLogin(before.Token).OK(t)
	w.refresh(before.RefreshToken).OK(t)
	w.signInWithPassword(ann.Address).OK(t)
}

func TestJoiningAnUnverifiedLoginLeavesItsMakerNoWayIn(t *testing.T) {
	w := newWorld(t)
	squatter := verified("2", "squatter@example.com")
	profile := w.create(&v1.CreateLoginRequest{Login: squatter.Address, Password: rig.Password, Verified: true})
	w.signIn(squatter)
	w.rename(squatter.Address, ann.Address)
	session := w.signInWithPassword(ann.Address).OK(t)
	pending := rig.Call(w.as(session.Token).RenameLogin(w.ctx, &v1.RenameLoginRequest{
		NewLogin: "away@example.com", Password: rig.Password,
	})).OK(t).Login
	rig.Equal(t, fmt.Sprint(pending.Verified, " ", pending.PendingName), "false away@example.com")
	reset := rig.Call(w.System.SendPasswordReset(w.ctx,
		&v1.SendPasswordResetRequest{App: app, Login: ann.Address})).OK(t).Code
	move := rig.Call(w.System.SendVerification(w.ctx, &v1.SendVerificationRequest{
		App: app, Login: ann.Address, NewLogin: pending.PendingName,
	})).OK(t).Code
	unredeemed := w.attempt(squatter).code(t)

	owner := w.signIn(ann)
	login := w.loginOf(owner.Token)
	rig.Equal(t, fmt.Sprintf("%d %t %q", login.WorkspaceId, login.Verified, login.PendingName),
		fmt.Sprint(profile, ` true ""`))
	w.signInWithPassword(ann.Address).Refused(t, reason.CredentialsInvalid)
	w.getLogin(session.Token).Refused(t, reason.TokenInvalid)
	w.refresh(session.RefreshToken).Refused(t, reason.TokenInvalid)
	w.redeem(unredeemed, verifier).Refused(t, reason.CodeInvalid)
	rig.Call(w.Anonymous.ResetPassword(w.ctx, &v1.ResetPasswordRequest{Code: reset, Password: rig.Password})).
		Refused(t, reason.CodeInvalid)
	rig.Call(w.as(owner.Token).VerifyAddress(w.ctx, &v1.VerifyAddressRequest{Code: move})).
		Refused(t, reason.CodeInvalid)
	rig.Equal(t, w.loginOf(w.signIn(squatter).Token).Name, squatter.Address)
	w.Verify()
}

func TestClosedSignUpJoinsButDoesNotCreate(t *testing.T) {
	w := newWorld(t)
	closed := appWith(w.provider.setting("work", "*"))
	closed.SignUp = v1.SignUp_SIGN_UP_SYSTEM_ONLY
	w.put(closed)
	w.attempt(ann).fails(t, denied, reason.SystemOnly)
	rig.Equal(t, w.logins(), nil)
	profile := w.create(&v1.CreateLoginRequest{Login: ann.Address})
	rig.Equal(t, w.signIn(ann).ProfileId, profile)
}

func TestNeitherADeactivatedLoginNorADeviceSignsIn(t *testing.T) {
	w := newWorld(t)
	profile, earlier := w.signIn(ann).ProfileId, w.attempt(ann).code(t)
	rig.Call(w.System.DeactivateWorkspace(w.ctx,
		&v1.DeactivateWorkspaceRequest{WorkspaceId: profile, Wait: true})).OK(t)
	w.redeem(earlier, verifier).Refused(t, reason.CodeInvalid)
	for _, who := range []person{ann, verified("2", ann.Address), verified(ann.Subject, "fresh@example.com")} {
		w.attempt(who).fails(t, denied, reason.CredentialsInvalid)
	}
	rig.Call(w.System.ReactivateWorkspace(w.ctx,
		&v1.ReactivateWorkspaceRequest{WorkspaceId: profile, Wait: true})).OK(t)
	rig.Equal(t, w.signIn(ann).ProfileId, profile)

	w.create(&v1.CreateLoginRequest{Login: "till@example.com", Kind: v1.SubjectKind_SUBJECT_KIND_DEVICE})
	w.attempt(verified("3", "till@example.com")).fails(t, denied, reason.CredentialsInvalid)
}

func TestTheIdentityOfADestroyedLoginStartsAfresh(t *testing.T) {
	w := newWorld(t)
	old, earlier := w.signIn(ann).ProfileId, w.attempt(ann).code(t)
	rig.Call(w.System.DestroyWorkspace(w.ctx, &v1.DestroyWorkspaceRequest{WorkspaceId: old, Wait: true})).OK(t)
	w.attempt(person{Subject: ann.Subject}).fails(t, denied, reason.AddressNotVerified)
	fresh := w.signIn(ann).ProfileId
	rig.NotEqual(t, fresh, old)
	w.redeem(earlier, verifier).Refused(t, reason.CodeInvalid)
	w.Verify()
	rig.Equal(t, w.signIn(person{Subject: ann.Subject}).ProfileId, fresh)
}

func TestFirstSignInsAtOnceEndAsOneLogin(t *testing.T) {
	w := newWorld(t)
	const rounds, browsers = 5, 4
	for round := range rounds {
		address := fmt.Sprint("racer", round, "@example.com")
		callbacks, pages := make([]*url.URL, browsers), make([]page, browsers)
		for i := range callbacks { // Two identities with one address, each twice.
			callbacks[i] = w.callback(verified(fmt.Sprint(round, "-", i%2), address))
		}
		rig.Check(t, errors.Join(rig.Together(browsers, func(i int) (err error) {
			pages[i], err = fetch(nil, callbacks[i])
			return err
		})...))
		for _, back := range pages {
			session := w.finish(back)
			login := w.loginOf(session.Token)
			rig.Equal(t, fmt.Sprint(login.Name, " ", login.WorkspaceId), fmt.Sprint(address, " ", session.ProfileId))
		}
	}
	rig.Equal(t, len(w.logins()), rounds)
	w.Verify()
}
