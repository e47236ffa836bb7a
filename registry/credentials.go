package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	// ErrTokenEnded is the refusal for a token of an earlier epoch, or of a login that is inactive or gone.
	ErrTokenEnded = reason.TokenInvalid.Errorf("the token has been ended by a sign-out, a new password or a deactivation: sign in again")
	// ErrCredentials does not say which of its causes applies.
	ErrCredentials = reason.CredentialsInvalid.Errorf("the login or the password is wrong")
)

// Honours reports whether a caller's token still holds for a login in this state.
func Honours(state *record.LoginState, caller *record.Caller) bool {
	return state.IsActive && state.Person.GetProfileId() == caller.Person.ProfileId && state.Epoch == caller.Epoch
}

// ownAccount checks the token again, because the API goes by a cache.
func ownAccount(tx *rules.Tx) (*record.Account, error) {
	account := accounts.Get(tx, AccountKey(tx.Caller.App, tx.Caller.Person.Login))
	if !Honours(stateOf(account), tx.Caller) {
		return nil, ErrTokenEnded
	}
	return account, nil
}

func signOut(tx *rules.Tx, _ *v1.SignOutRequest) (*v1.SignOutResponse, error) {
	account, err := ownAccount(tx)
	if err != nil {
		return nil, err
	}
	account.Epoch++
	saveAccount(tx, account, "login-sign-out")
	return &v1.SignOutResponse{}, nil
}

// changePassword trusts the API to have checked the old password: had it changed since, so would have the epoch.
func changePassword(tx *rules.Tx, _ *v1.ChangePasswordRequest) (*v1.ChangePasswordResponse, error) {
	account, err := ownAccount(tx)
	if err != nil {
		return nil, err
	}
	storePassword(tx, account)
	return &v1.ChangePasswordResponse{}, nil
}

func setPassword(tx *rules.Tx, request *v1.SetPasswordRequest) (*v1.SetPasswordResponse, error) {
	account := accounts.Get(tx, AccountKey(request.App, request.Login))
	if account == nil {
		return nil, rules.ErrNoLogin(request.Login)
	}
	storePassword(tx, account)
	return &v1.SetPasswordResponse{}, nil
}

func storePassword(tx *rules.Tx, account *record.Account) {
	account.PasswordHash = tx.Facts.PasswordHash
	account.Epoch++
	saveAccount(tx, account, "login-password-change")
}
