package registry

import (
	"cmp"
	"crypto/sha256"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	// errTokenEnded is the refusal for a token of an earlier epoch, or of a login that is inactive or gone.
	errTokenEnded = reason.TokenInvalid.Errorf("the token has been ended by a sign-out, a new password, " +
		"a deactivation or the end of its session: sign in again")
	// ErrCredentials does not say which of its causes applies.
	ErrCredentials = reason.CredentialsInvalid.Errorf("the login or the password is wrong")
)

// ownAccount refuses a token that no longer holds. Rules check it again, because the service goes by a cache.
func ownAccount(tx *rules.Tx) (*record.Account, error) {
	caller := tx.Caller
	account := accountByProfile(tx, caller.Person.ProfileId)
	if !account.GetLogin().GetIsActive() || account.Epoch != caller.Epoch {
		return nil, errTokenEnded
	}
	if caller.SessionId != 0 &&
		!isLive(tx, rules.Sessions.Get(tx, sessionKey(caller.Person.ProfileId, caller.SessionId))) {
		return nil, errTokenEnded
	}
	return account, nil
}

func checkToken(tx *rules.Tx, _ *record.CheckToken) (*record.LoginState, error) {
	account, err := ownAccount(tx)
	state := stateOf(account)
	if err == nil && tx.Caller.SessionId != 0 {
		state.SessionEndsAt = rules.Sessions.Get(tx, sessionKey(tx.Caller.Person.ProfileId, tx.Caller.SessionId)).EndsAt
	}
	return state, err
}

// BucketsOfToken returns those of the records on which the answer to a CheckToken rests.
func BucketsOfToken(login *record.LoginState, session uint64) [2]rules.Bucket {
	return [2]rules.Bucket{
		rules.Accounts.Bucket(AccountKey(login.App, login.Person.Login)),
		rules.Sessions.Bucket(sessionKey(login.Person.ProfileId, session)),
	}
}

func listChanges(tx *rules.Tx, request *record.ListChanges) (*record.Changes, error) {
	return tx.ChangesAfter(request.After), nil
}

// issueToken returns the state for which a token may be signed.
func issueToken(tx *rules.Tx, request *v1.IssueTokenRequest) (*record.LoginState, error) {
	state := stateOf(rules.Accounts.Get(tx, AccountKey(request.App, request.Login)))
	if state.Person != nil && !state.IsActive {
		return nil, reason.WorkspaceNotActive.Errorf("the profile of %q is not active, so it can have no token",
			request.Login)
	}
	return state, cmp.Or(rules.CheckReady(state.Person, request.Login), checkVerified(tx, state))
}

// pinLogin only gives an idempotency key an answer to keep.
func pinLogin(tx *rules.Tx, request *record.PinLogin) (*record.PinLogin, error) {
	return request, tx.Objection()
}

// checkVerified lets every login pass unless the app is among the facts.
func checkVerified(tx *rules.Tx, login *record.LoginState) error {
	if rules.MustVerify(tx.Facts.GetApp(), login) {
		return rules.ErrUnverified(login.Person.Login)
	}
	return nil
}

func refreshToken(tx *rules.Tx, _ *v1.RefreshTokenRequest) (*record.LoginState, error) {
	account, err := ownAccount(tx)
	switch renews := tx.Facts.App.SelfRenewingTokens; {
	case err != nil:
		return nil, err
	case tx.Caller.SessionId != 0:
		return nil, reason.TokenInvalid.Errorf(
			"a session's token cannot renew itself: call RefreshSession with the refresh token")
	case renews != nil && !*renews:
		return nil, reason.TokenInvalid.Errorf(
			"in this app a token cannot renew itself: sign in with remember, and call RefreshSession")
	}
	state := stateOf(account)
	return state, checkVerified(tx, state)
}

// endTokens ends a login's sessions too, and the codes that would start one.
func endTokens(tx *rules.Tx, account *record.Account) {
	account.Epoch++
	dropCodes(account, signingIn)
	dropSessions(tx, account)
}

func signOut(tx *rules.Tx, request *v1.SignOutRequest) (*v1.SignOutResponse, error) {
	account, err := namedAccount(tx, cmp.Or(request.App, tx.Caller.App), request.Login)
	if err != nil {
		return nil, err
	}
	endTokens(tx, account)
	saveAccount(tx, account, "login-sign-out")
	return &v1.SignOutResponse{}, nil
}

// changePassword trusts the service to have checked the old password: had it changed since, so would have the epoch.
func changePassword(tx *rules.Tx, _ *v1.ChangePasswordRequest) (*v1.ChangePasswordResponse, error) {
	account, err := ownAccount(tx)
	if err != nil {
		return nil, err
	}
	if account.Login.Verified { // Otherwise the caller may be a stranger, and the codes the owner's way to reclaim it.
		dropCodes(account, resetting)
	}
	storePassword(tx, account)
	return &v1.ChangePasswordResponse{}, nil
}

func setPassword(tx *rules.Tx, request *v1.SetPasswordRequest) (*v1.SetPasswordResponse, error) {
	account, err := namedAccount(tx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	dropCodes(account, resetting)
	storePassword(tx, account)
	return &v1.SetPasswordResponse{}, nil
}

func storePassword(tx *rules.Tx, account *record.Account) {
	account.PasswordHash, account.ReplacedHash = tx.Facts.PasswordHash, nil
	endTokens(tx, account)
	saveAccount(tx, account, "login-password-change")
}

func digestOf(passwordHash string) []byte {
	digest := sha256.Sum256([]byte(passwordHash))
	return digest[:]
}

// replaceHash keeps the password and its tokens.
func replaceHash(tx *rules.Tx, request *record.ReplaceHash) (*record.Allowed, error) {
	if account := accountByProfile(tx, request.ProfileId); account.GetPasswordHash() == request.Imported {
		account.PasswordHash, account.ReplacedHash = request.Own, digestOf(request.Imported)
		storeAccount(tx, account)
	}
	return &record.Allowed{}, nil
}
