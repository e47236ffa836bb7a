package outside_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func (w *world) identitiesOf(login string) []*v1.Identity {
	w.t.Helper()
	return rig.Call(w.System.ListIdentities(w.ctx, &v1.ListIdentitiesRequest{App: app, Login: login})).OK(
		w.t).Identities
}

func (w *world) removeIdentity(token string, identity *v1.Identity) rig.Result[*v1.RemoveIdentityResponse] {
	return rig.Call(w.as(token).RemoveIdentity(w.ctx, &v1.RemoveIdentityRequest{IdentityId: identity.Id}))
}

func (w *world) reset(login string) {
	w.t.Helper()
	code := rig.Call(w.System.SendPasswordReset(w.ctx,
		&v1.SendPasswordResetRequest{App: app, Login: login})).OK(w.t).Code
	rig.Call(w.Anonymous.ResetPassword(w.ctx, &v1.ResetPasswordRequest{Code: code, Password: rig.Password})).OK(w.t)
}

func TestALoginRemovesItsIdentitiesButNotItsLastWayIn(t *testing.T) {
	w := newWorld(t)
	token := w.signIn(ann).Token
	unredeemed := w.attempt(verified("2", ann.Address)).code(t)
	listed := w.identitiesOf(ann.Address)
	rig.Equal(t, rig.Map(listed, func(each *v1.Identity) string { return each.Provider + " " + each.Address }),
		[]string{"work ann@example.com", "work ann@example.com"})

	w.removeIdentity(w.signIn(verified("3", "bob@example.com")).Token, listed[1]).Refused(t, reason.IdentityNotFound)
	w.removeIdentity(token, listed[1]).OK(t)
	w.removeIdentity(token, listed[1]).Refused(t, reason.IdentityNotFound)
	w.redeem(unredeemed, verifier).Refused(t, reason.CodeInvalid)
	w.attempt(person{Subject: "2"}).fails(t, denied, reason.AddressNotVerified)

	w.removeIdentity(token, listed[0]).Refused(t, reason.WrongStatus, "last way")
	w.reset(ann.Address)
	w.removeIdentity(w.signInWithPassword(ann.Address).OK(t).Token, listed[0]).OK(t)
	rig.Equal(t, w.identitiesOf(ann.Address), nil)
	w.Verify()
}

func TestAnIdentityAtAProviderThatIsGoneIsNoWayIn(t *testing.T) {
	w := newWorld(t)
	other := startProvider(t)
	w.declare(w.provider.setting("work", "*"), other.setting("old", "*"))
	token := w.signIn(ann).Token
	w.finish(open(t, other.approve(w.begin("old"), ann)))
	w.declare(w.provider.setting("work", "*"))
	listed := w.identitiesOf(ann.Address)
	w.removeIdentity(token, listed[0]).Refused(t, reason.WrongStatus)
	w.removeIdentity(token, listed[1]).OK(t)
}

func TestAnIdentitySignsInOnlyWhileItsProviderIsTrustedForThePresentName(t *testing.T) {
	w := newWorld(t)
	profile, name := w.signIn(ann).ProfileId, ann.Address
	for _, outside := range []string{"ann@home.example", "example.com"} {
		w.rename(name, outside)
		name = outside
		w.attempt(ann).fails(t, denied, reason.AddressNotVerified)
	}
	w.rename(name, "lee@example.com")
	rig.Equal(t, w.signIn(ann).ProfileId, profile)
	w.declare(w.provider.setting("work", "other.example"))
	w.attempt(ann).fails(t, denied, reason.AddressNotVerified)
}

func TestAResetDropsTheIdentitiesThatJoinedUnderAnotherAddress(t *testing.T) {
	const moved = "lee@example.com"
	w := newWorld(t)
	w.create(&v1.CreateLoginRequest{Login: ann.Address, Password: rig.Password, Verified: true})
	own := w.as(w.signIn(ann).Token)
	rig.Call(own.RenameLogin(w.ctx, &v1.RenameLoginRequest{NewLogin: moved, Password: rig.Password})).OK(t)
	code := rig.Call(w.System.SendVerification(w.ctx, &v1.SendVerificationRequest{
		App: app, Login: ann.Address, NewLogin: moved,
	})).OK(t).Code
	rig.Call(own.VerifyAddress(w.ctx, &v1.VerifyAddressRequest{Code: code})).OK(t)
	w.signIn(verified("2", moved))
	rig.Equal(t, rig.Map(w.identitiesOf(moved), (*v1.Identity).GetAddress), []string{ann.Address, moved})
	w.reset(moved)
	rig.Equal(t, rig.Map(w.identitiesOf(moved), (*v1.Identity).GetAddress), []string{moved})
	w.attempt(person{Subject: ann.Subject}).fails(t, denied, reason.AddressNotVerified)
}

func TestASignInReclaimsALoginThatAStrangerHasDeactivated(t *testing.T) {
	w := newWorld(t)
	profile := w.create(&v1.CreateLoginRequest{Login: ann.Address, Password: rig.Password})
	squatter := w.as(w.signInWithPassword(ann.Address).OK(t).Token)
	rig.Call(squatter.DeactivateWorkspace(w.ctx,
		&v1.DeactivateWorkspaceRequest{WorkspaceId: profile, Wait: true})).OK(t)
	owner := w.signIn(ann)
	rig.Equal(t, owner.ProfileId, profile)
	w.fullName(owner.Token)
	w.Verify()
}
