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
func AccountKey(app, login string) rules.Key { return rules.Texts(app, login) }

// saveAccount names the login in its event by id alone, so that erasing a login leaves no name behind.
func saveAccount(tx *rules.Tx, account *record.Account, event rules.EventType) {
	account.Login.Audit = tx.Stamp(account.Login.Audit)
	storeAccount(tx, account)
	tx.Record(event, loginDetails(account))
}

// loginDetails has the app, by which webhooks tell whose event it is.
func loginDetails(account *record.Account) rules.Details {
	return rules.Details{
		"app": rules.String(account.Login.App), "loginId": rules.ID(account.Login.Id),
		"profileId": rules.ID(profileOf(account)),
	}
}

// storeAccount is for a change that the Login does not show.
func storeAccount(tx *rules.Tx, account *record.Account) {
	rules.Accounts.Put(tx, AccountKey(account.Login.App, account.Login.Name), account)
}

func profileOf(account *record.Account) uint64 {
	return cmp.Or(account.ProfileId, account.Login.WorkspaceId)
}

// actAs makes a login the author of what it does without a token.
func actAs(tx *rules.Tx, account *record.Account) {
	if !tx.Caller.GetIsSystem() {
		tx.Author = &record.Person{ProfileId: profileOf(account), Login: account.Login.Name, Kind: account.Login.Kind}
	}
}

// CheckSignUp refuses a caller who may not create logins in an app.
func CheckSignUp(app *v1.App, caller *record.Caller) error {
	if app.SignUp == v1.SignUp_SIGN_UP_SYSTEM_ONLY && !caller.IsSystem {
		return reason.SystemOnly.Errorf("only System may create logins in the app %s", app.Name)
	}
	return nil
}

// checkNewName refuses a name that would get a user round verifying an address.
func checkNewName(tx *rules.Tx, person *record.Person) error {
	switch isUser, isAddress := person.Kind == v1.SubjectKind_SUBJECT_KIND_USER, rules.IsAddress(person.Login); {
	case tx.Caller.IsSystem:
	case tx.Facts.App.VerifyAddresses && isUser && !isAddress:
		return reason.InvalidField.Errorf("login must be a mail address, since this app verifies addresses")
		// A device verifies nothing, and no reset takes its name back.
	case rules.TrustsAddresses(tx.Facts.App) && !isUser && isAddress:
		return reason.InvalidField.Errorf(
			"login must not be a mail address, since it is a device's: choose a plain name")
	}
	return nil
}

// createLogin is steps 1 and 2 of the creation flow at once, since the owner of a profile is its registry.
func createLogin(tx *rules.Tx, request *v1.CreateLoginRequest) (*v1.CreateLoginResponse, error) {
	if err := cmp.Or(CheckSignUp(tx.Facts.App, tx.Caller), tx.Objection()); err != nil {
		return nil, err
	}
	person := &record.Person{Login: request.Login, Kind: request.Kind}
	mustVerify := rules.MustVerify(tx.Facts.App, &record.LoginState{Person: person, Verified: request.Verified})
	switch err := checkNewName(tx, person); {
	case err != nil:
		return nil, err
	case mustVerify && request.PreferredWorkspaceId != 0:
		return nil, reason.AddressNotVerified.Errorf(
			"in this app a login joins nothing until its address is verified: invite it instead")
	case isTaken(tx, request.App, request.Login):
		return nil, ErrLoginTaken(request.Login)
	}
	profile := nextID(tx)
	person.ProfileId = uint64(profile)
	if tx.Author == nil { // Who signs up anonymously is their own creator.
		tx.Author = person
	}
	tx.Counters().Document++
	login := &v1.Login{
		Id: tx.Counters().Document, App: request.App, Name: request.Login, Kind: request.Kind, IsActive: true,
		Verified: request.Verified,
	}
	account := &record.Account{Login: login, ProfileId: person.ProfileId, PasswordHash: tx.Facts.PasswordHash}
	if code := tx.Facts.Code; mustVerify && code.GetByMail() {
		postMail(tx, addCode(tx, account, verifying, login.Name, code), rules.LetterheadOf(tx.Facts.App))
	}
	saveAccount(tx, account, "login-creation")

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
	if request.Wait { // Only loginSettled sees this answer, and finds the login by it whatever its name is by then.
		login.WorkspaceId = person.ProfileId
	}
	return &v1.CreateLoginResponse{Login: login}, nil
}

func loginSettled(
	tx *rules.Tx, request *v1.CreateLoginRequest, first *v1.CreateLoginResponse,
) (*v1.CreateLoginResponse, bool, error) {
	login := cmp.Or(accountByProfile(tx, first.Login.WorkspaceId),
		rules.Accounts.Get(tx, AccountKey(request.App, request.Login))).GetLogin()
	if login.GetId() != first.Login.Id {
		return nil, false, rules.ErrNoLogin(request.Login)
	}
	return &v1.CreateLoginResponse{Login: login}, login.WorkspaceId != 0, nil
}

// accountOf returns the login that owns a profile.
func accountOf(tx *rules.Tx, id *record.IssuedID) *record.Account {
	return rules.Accounts.Get(tx, AccountKey(id.App, id.Record.Name))
}

// accountByProfile returns nil for an id that is no living login's.
func accountByProfile(tx *rules.Tx, profile uint64) *record.Account {
	if id := rules.IssuedIDs.Get(tx, rules.Number(profile)); id.GetOwnerKind() == record.OwnerLogin &&
		id.Record.IsActive {
		return accountOf(tx, id)
	}
	return nil
}

func settleLogin(tx *rules.Tx, id *record.IssuedID, outcome *record.Outcome) {
	account := accountOf(tx, id)
	account.Login.WorkspaceId = id.Record.WorkspaceId
	account.Login.Error, account.Login.ErrorReason = outcome.GetError(), outcome.GetErrorReason()
	saveAccount(tx, account, "login-update")
}

func setLoginActive(tx *rules.Tx, id *record.IssuedID, message *record.SetOwnerActive) {
	account := accountOf(tx, id)
	account.Login.IsActive, account.SelfDeactivated = message.IsActive, message.SelfDeactivated
	if message.IsActive {
		account.ReactivatedAt = tx.Timestamp()
	}
	if message.SelfDeactivated {
		account.Codes = codesForReclaiming(account)
	} else {
		account.Codes, account.Reclaiming = nil, false
	}
	endTokens(tx, account)
	saveAccount(tx, account, "login-update")
}

func getLogin(tx *rules.Tx, request *v1.GetLoginRequest) (*v1.GetLoginResponse, error) {
	account, err := namedAccount(tx, request.App, request.Login)
	return &v1.GetLoginResponse{Login: account.GetLogin()}, err
}

// namedAccount returns the login that System names, or the caller's own, which the caller need not name.
func namedAccount(tx *rules.Tx, app, login string) (*record.Account, error) {
	if tx.Caller.IsSystem {
		if account := rules.Accounts.Get(tx, AccountKey(app, login)); account != nil {
			return account, nil
		}
		return nil, rules.ErrNoLogin(login)
	}
	account, err := ownAccount(tx)
	if err == nil && (app != account.Login.App || (login != "" && login != account.Login.Name)) {
		return nil, reason.SystemOnly.Errorf("only System may name another login")
	}
	return account, err
}

// listLogins returns this registry's share of a page. The API merges the shares.
func listLogins(tx *rules.Tx, request *v1.ListLoginsRequest) (*v1.ListLoginsResponse, error) {
	inApp := func(after rules.Key) iter.Seq2[rules.Key, *record.Account] {
		return rules.Accounts.Scan(tx, rules.Text(request.App)+rules.TextPrefix(request.Prefix), after)
	}
	page, next, err := rules.Page(tx.Format, request,
		rules.Select(inApp, func(account *record.Account) (*v1.Login, bool) { return account.Login, true }))
	return &v1.ListLoginsResponse{Logins: page, NextPageToken: next}, err
}

func findLogin(tx *rules.Tx, request *record.FindLogin) (*record.LoginState, error) {
	if request.ProfileId != 0 {
		return stateOf(accountByProfile(tx, request.ProfileId)), nil
	}
	if account := rules.Accounts.Encoded(tx, AccountKey(request.App, request.Login)); account != nil {
		return stateOfEncoded(account, request)
	}
	return &record.LoginState{ClaimedBy: claimant(tx, request.App, request.Login)}, nil
}
