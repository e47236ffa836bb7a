package service

import (
	"context"
	"crypto/subtle"
	"errors"
	"strings"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

// Audience is who may call a method.
type Audience v1.Audience

// The audiences, which traits.proto explains.
const (
	LoginsAndSystem        = Audience(v1.Audience_AUDIENCE_LOGINS_AND_SYSTEM)
	SystemOnly             = Audience(v1.Audience_AUDIENCE_SYSTEM_ONLY)
	KeysToo                = Audience(v1.Audience_AUDIENCE_KEYS_TOO)
	Anyone                 = Audience(v1.Audience_AUDIENCE_ANYONE)
	AnyoneWhateverTheToken = Audience(v1.Audience_AUDIENCE_ANYONE_WHATEVER_THE_TOKEN)
	// TokenHolders have their token checked by their registry, after it has looked for a stored answer.
	TokenHolders          = Audience(v1.Audience_AUDIENCE_TOKEN_HOLDERS)
	TokenHoldersAndSystem = Audience(v1.Audience_AUDIENCE_TOKEN_HOLDERS_AND_SYSTEM)
)

// NeedsNoToken reports whether anyone may call.
func (a Audience) NeedsNoToken() bool { return a == Anyone || a == AnyoneWhateverTheToken }

var anonymous = &record.Caller{}

// ErrNoToken is the refusal for a call that needs a token and has none.
var ErrNoToken = reason.TokenInvalid.Errorf(`this call needs a token: sign in, and send "Authorization: Bearer TOKEN"`)

var errSystemOnly = reason.SystemOnly.Errorf("only System may do this: use the system token")

var errSystemIsNoLogin = reason.BuiltIn.Errorf(
	"System is no login, and has no session, password or invite: use a login's token")

// Authenticate returns whom a token stands for, if they are of the audience. The token may be empty.
func (s *Service) Authenticate(ctx context.Context, audience Audience, token string) (*record.Caller, error) {
	if token == "" && audience.NeedsNoToken() {
		return anonymous, nil
	}
	if strings.HasPrefix(token, apiKeyPrefix) {
		return s.authenticateKey(ctx, audience, token)
	}
	caller, err := s.identify(token)
	if err == nil && !caller.IsSystem && audience != TokenHolders && audience != TokenHoldersAndSystem {
		caller, err = s.withLoginStatus(ctx, caller)
	}
	switch {
	case audience == AnyoneWhateverTheToken && errors.Is(err, reason.TokenInvalid):
		return anonymous, nil
	case err != nil:
		return nil, err
	case audience == SystemOnly && !caller.IsSystem:
		return nil, errSystemOnly
	case audience == TokenHolders && caller.IsSystem:
		return nil, errSystemIsNoLogin
	}
	return caller, nil
}

func (s *Service) identify(token string) (*record.Caller, error) {
	known := s.currentSecrets()
	switch {
	case token == "":
		return nil, ErrNoToken
	case subtle.ConstantTimeCompare([]byte(token), known.systemToken) == 1:
		return actors.System, nil
	case strings.HasPrefix(token, keyring.SystemTokenPrefix):
		return nil, reason.TokenInvalid.Errorf("the system token is not this cluster's, or has been replaced: " +
			"use the system.token in one of its data directories")
	}
	return known.tokens.Verify(token, s.Now())
}
