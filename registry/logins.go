package registry

import (
	"cmp"
	"iter"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// AccountKey orders logins: by app, then by name.
func AccountKey(app, login string) rules.Key { return rules.Text(app) + rules.Text(login) }

// saveAccount names the login in its event by id alone, so that erasing a login leaves no name behind.
func saveAccount(tx *rules.Tx, account *record.Account, event rules.EventType) {
	account.Login.Audit = tx.Stamp(account.Login.Audit)
	accounts.Put(tx, AccountKey(account.Login.App, account.Login.Name), account)
	tx.Record(event, rules.Details{"loginId": rules.ID(account.Login.Id)})
}

// CheckSignUp refuses a caller who may not create logins in an app.
func CheckSignUp(app *v1.App, caller *record.Caller) error {
	if app.SignUp == v1.SignUp_SIGN_UP_SYSTEM_ONLY && !caller.IsSystem {
		return reason.SystemOnly.Errorf("only System may create logins in the app %s", app.Name)
	}
	return nil
}

// createLogin is steps 1 and 2 of the creation flow at once, since the owner of a profile is its registry.
func createLogin(tx *rules.Tx, request *v1.CreateLoginRequest) (*v1.CreateLoginResponse, error) {
	if err := cmp.Or(CheckSignUp(tx.Facts.App, tx.Caller), tx.Objection()); err != nil {
		return nil, err
	}
	if request.Login == rules.SystemName || accounts.Get(tx, AccountKey(request.App, request.Login)) != nil {
		return nil, reason.LoginTaken.Errorf("the login %q is taken: choose another name, or sign in", request.Login)
	}
	profile := nextID(tx)
	person := &record.Person{ProfileId: uint64(profile), Login: request.Login, Kind: request.Kind}
	if tx.Author == nil { // Who signs up anonymously is their own creator.
		tx.Author = person
	}
	tx.Counters().Document++
	login := &v1.Login{Id: tx.Counters().Document, App: request.App, Name: request.Login, Kind: request.Kind, IsActive: true}
	saveAccount(tx, &record.Account{Login: login, PasswordHash: tx.Facts.PasswordHash}, "login-creation")

	blueprint := &record.Blueprint{
		App: login.App, Name: login.Name, Kind: record.KindDeviceProfile, Root: person,
		OwnerWorkspaceId: uint64(tx.Self), OwnerId: login.Id, OwnerKind: record.OwnerLogin,
	}
	if request.PreferredWorkspaceId != 0 {
		blueprint.PreferredWorkspaceId, blueprint.Sponsor = request.PreferredWorkspaceId, tx.Caller
	}
	if login.Kind == v1.SubjectKind_SUBJECT_KIND_USER {
		blueprint.Kind = record.KindUserProfile
		blueprint.Input = &record.Input{InitData: &structpb.Struct{Fields: rules.Details{
			"firstName": rules.String(request.FirstName), "lastName": rules.String(request.LastName),
		}}}
	}
	startCreation(tx, profile, blueprint)
	return &v1.CreateLoginResponse{Login: login}, nil
}

func loginSettled(tx *rules.Tx, request *v1.CreateLoginRequest, first *v1.CreateLoginResponse) (*v1.CreateLoginResponse, bool, error) {
	login := accounts.Get(tx, AccountKey(request.App, request.Login)).GetLogin()
	if login.GetId() != first.Login.Id {
		return nil, false, rules.ErrNoLogin(request.Login)
	}
	return &v1.CreateLoginResponse{Login: login}, login.WorkspaceId != 0, nil
}

// accountOf returns the login that owns a profile.
func accountOf(tx *rules.Tx, id *record.IssuedID) *record.Account {
	return accounts.Get(tx, AccountKey(id.App, id.Record.Name))
}

func settleLogin(tx *rules.Tx, id *record.IssuedID, outcome *record.Outcome) {
	account := accountOf(tx, id)
	account.Login.WorkspaceId = id.Record.WorkspaceId
	account.Login.Error, account.Login.ErrorReason = outcome.GetError(), outcome.GetErrorReason()
	saveAccount(tx, account, "login-update")
}

func setLoginActive(tx *rules.Tx, id *record.IssuedID, active bool) {
	account := accountOf(tx, id)
	if account.Login.IsActive = active; active {
		account.ReactivatedAt = tx.Timestamp()
	}
	account.Epoch++
	saveAccount(tx, account, "login-update")
}

func getLogin(tx *rules.Tx, request *v1.GetLoginRequest) (*v1.GetLoginResponse, error) {
	account := accounts.Get(tx, AccountKey(request.App, request.Login))
	if account == nil {
		return nil, rules.ErrNoLogin(request.Login)
	}
	return &v1.GetLoginResponse{Login: account.Login}, nil
}

// listLogins returns this registry's share of a page. The API merges the shares.
func listLogins(tx *rules.Tx, request *v1.ListLoginsRequest) (*v1.ListLoginsResponse, error) {
	inApp := func(after rules.Key) iter.Seq2[rules.Key, *record.Account] {
		return accounts.Scan(tx, rules.Text(request.App), after)
	}
	page, next, err := rules.Page(request, rules.Select(inApp, func(account *record.Account) (*v1.Login, bool) { return account.Login, true }))
	return &v1.ListLoginsResponse{Logins: page, NextPageToken: next}, err
}

func findLogin(tx *rules.Tx, request *record.FindLogin) (*record.LoginState, error) {
	return stateOf(accounts.Get(tx, AccountKey(request.App, request.Login))), nil
}

func stateOf(account *record.Account) *record.LoginState {
	if account == nil {
		return &record.LoginState{}
	}
	login := account.Login
	person := &record.Person{Login: login.Name, Kind: login.Kind}
	if login.Error == "" {
		person.ProfileId = login.WorkspaceId
	}
	return &record.LoginState{Person: person, IsActive: login.IsActive, Epoch: account.Epoch, ReactivatedAt: account.ReactivatedAt}
}
