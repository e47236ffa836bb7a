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

	loginKind, loginProfile, loginError, loginIsActive, loginVerified = 4, 5, 6, 8, 10
)

// stateOfEncoded is stateOf for the stored account that a request has found by its name. It decodes only what the state
// needs, since every check that names a login comes here.
func stateOfEncoded(encoded []byte, request *record.FindLogin) (*record.LoginState, error) {
	both := new(struct {
		state  record.LoginState
		person record.Person
	})
	state := &both.state
	state.App, state.Person = request.App, &both.person
	state.Person.Login = request.Login
	for field := range wire.Fields(encoded) {
		var err error
		switch field.Number {
		case wire.Malformed:
			err = errMalformedAccount
		case accountLogin:
			err = readLogin(field.Bytes, state)
		case accountPasswordHash:
			state.HasPassword = len(field.Bytes) > 0
		case accountEpoch:
			state.Epoch = field.Bits
		case accountReactivatedAt:
			state.ReactivatedAt = new(timestamppb.Timestamp)
			err = proto.Unmarshal(field.Bytes, state.ReactivatedAt)
		case accountOriginalName:
			state.OriginalLogin = string(field.Bytes)
		}
		if err != nil {
			return nil, err
		}
	}
	return state, nil
}

var errMalformedAccount = errors.New("a stored account cannot be decoded")

func readLogin(encoded []byte, state *record.LoginState) error {
	hasFailed := false
	for field := range wire.Fields(encoded) {
		switch field.Number {
		case wire.Malformed:
			return errMalformedAccount
		case loginKind:
			state.Person.Kind = v1.SubjectKind(field.Bits)
		case loginProfile:
			state.Person.ProfileId = field.Bits
		case loginError:
			hasFailed = len(field.Bytes) > 0
		case loginIsActive:
			state.IsActive = field.Bits != 0
		case loginVerified:
			state.Verified = field.Bits != 0
		}
	}
	if hasFailed {
		state.Person.ProfileId = 0
	}
	return nil
}
