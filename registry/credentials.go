package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	// errTokenEnded is the refusal for a token of an earlier epoch, or of a login that is inactive or gone.
	errTokenEnded = reason.TokenInvalid.Errorf("the token has been ended by a sign-out, a new password or a deactivation: sign in again")
	// ErrCredentials does not say which of its causes applies.
	ErrCredentials = reason.CredentialsInvalid.Errorf("the login or the password is wrong")
)

// ownAccount refuses a token that no longer holds. Rules check it again, because the service goes by a cache.
func ownAccount(tx *rules.Tx) (*record.Account, error) {
	account := accounts.Get(tx, AccountKey(tx.Caller.App, tx.Caller.Person.Login))
	if state := stateOf(account); !state.IsActive || state.Person.GetProfileId() != tx.Caller.Person.ProfileId || state.Epoch != tx.Caller.Epoch {
		return nil, errTokenEnded
	}
	return account, nil
}

func checkToken(tx *rules.Tx, _ *record.CheckToken) (*record.LoginState, error) {
	account, err := ownAccount(tx)
	return stateOf(account), err
}

// issueToken returns the state for which a token may be signed.
func issueToken(tx *rules.Tx, request *v1.IssueTokenRequest) (*record.LoginState, error) {
	state := stateOf(accounts.Get(tx, AccountKey(request.App, request.Login)))
	if state.Person != nil && !state.IsActive {
		return nil, reason.WorkspaceNotActive.Errorf("the profile of %q is not active, so it can have no token", request.Login)
	}
	return state, rules.CheckReady(state.Person, request.Login)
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

// changePassword trusts the service to have checked the old password: had it changed since, so would have the epoch.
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
