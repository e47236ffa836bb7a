package registry

import (
	"errors"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/wire"
)

func stateOf(account *record.Account) *record.LoginState {
	if account == nil {
		return &record.LoginState{}
	}
	login := account.Login
	person := &record.Person{Login: login.Name, Kind: login.Kind}
	if login.Error == "" {
		person.ProfileId = login.WorkspaceId
	}
	return &record.LoginState{
		Person: person, App: login.App, IsActive: login.IsActive, Verified: login.Verified,
		HasPassword: account.PasswordHash != "", Epoch: account.Epoch, ReactivatedAt: account.ReactivatedAt,
		OriginalLogin: account.OriginalName,
	}
}

// The numbers of the fields that stateOf reads, in record.Account and in v1.Login.
const (
	accountLogin, accountPasswordHash, accountEpoch, accountReactivatedAt, accountOriginalName = 1, 2, 3, 4, 13

	loginApp, loginName, loginKind, loginProfile, loginError, loginIsActive, loginVerified = 2, 3, 4, 5, 6, 8, 10
)

// stateOfEncoded is stateOf for an account as it is stored. It decodes only what that reads, since every check that
// names a login comes here.
func stateOfEncoded(encoded []byte) (*record.LoginState, error) {
	var login v1.Login
	account := record.Account{Login: &login}
	for field := range wire.Fields(encoded) {
		var err error
		switch field.Number {
		case wire.Malformed:
			err = errMalformedAccount
		case accountLogin:
			err = readLogin(field.Bytes, &login)
		case accountPasswordHash:
			account.PasswordHash = string(field.Bytes)
		case accountEpoch:
			account.Epoch = field.Bits
		case accountReactivatedAt:
			moment := new(timestamppb.Timestamp)
			account.ReactivatedAt, err = moment, proto.Unmarshal(field.Bytes, moment)
		case accountOriginalName:
			account.OriginalName = string(field.Bytes)
		}
		if err != nil {
			return nil, err
		}
	}
	return stateOf(&account), nil
}

var errMalformedAccount = errors.New("a stored account cannot be decoded")

func readLogin(encoded []byte, login *v1.Login) error {
	for field := range wire.Fields(encoded) {
		switch field.Number {
		case wire.Malformed:
			return errMalformedAccount
		case loginApp:
			login.App = string(field.Bytes)
		case loginName:
			login.Name = string(field.Bytes)
		case loginKind:
			login.Kind = v1.SubjectKind(field.Bits)
		case loginProfile:
			login.WorkspaceId = field.Bits
		case loginError:
			login.Error = string(field.Bytes)
		case loginIsActive:
			login.IsActive = field.Bits != 0
		case loginVerified:
			login.Verified = field.Bits != 0
		}
	}
	return nil
}
