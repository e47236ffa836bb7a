package registry

import (
	"cmp"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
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
	readLogin := func(field wireField) error {
		switch field.number {
		case loginApp:
			login.App = string(field.bytes)
		case loginName:
			login.Name = string(field.bytes)
		case loginKind:
			login.Kind = v1.SubjectKind(field.varint)
		case loginProfile:
			login.WorkspaceId = field.varint
		case loginError:
			login.Error = string(field.bytes)
		case loginIsActive:
			login.IsActive = field.varint != 0
		case loginVerified:
			login.Verified = field.varint != 0
		}
		return nil
	}
	err := visitFields(encoded, func(field wireField) error {
		switch field.number {
		case accountLogin:
			return visitFields(field.bytes, readLogin)
		case accountPasswordHash:
			account.PasswordHash = string(field.bytes)
		case accountEpoch:
			account.Epoch = field.varint
		case accountReactivatedAt:
			moment := new(timestamppb.Timestamp)
			account.ReactivatedAt = moment
			return proto.Unmarshal(field.bytes, moment)
		case accountOriginalName:
			account.OriginalName = string(field.bytes)
		}
		return nil
	})
	return stateOf(&account), err
}

// wireField has a varint or bytes, or neither if it is of another type.
type wireField struct {
	number protowire.Number
	varint uint64
	bytes  []byte
}

func visitFields(encoded []byte, visit func(wireField) error) error {
	for len(encoded) > 0 {
		number, kind, length := protowire.ConsumeTag(encoded)
		if length < 0 {
			return protowire.ParseError(length)
		}
		encoded = encoded[length:]
		field := wireField{number: number}
		switch kind {
		case protowire.VarintType:
			field.varint, length = protowire.ConsumeVarint(encoded)
		case protowire.BytesType:
			field.bytes, length = protowire.ConsumeBytes(encoded)
		default:
			length = protowire.ConsumeFieldValue(number, kind, encoded)
		}
		if err := cmp.Or(protowire.ParseError(length), visit(field)); err != nil {
			return err
		}
		encoded = encoded[length:]
	}
	return nil
}
