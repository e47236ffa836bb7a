package api

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

// audience is who may call a method.
type audience int

const (
	loginsAndSystem audience = iota
	systemOnly
	// anyone needs no token, but a token that is given must be valid.
	anyone
	// anyoneWhateverTheToken is for signing in, which is what the holder of an expired token has to do.
	anyoneWhateverTheToken
	// tokenHolders are logins whose registry checks the token itself. Their call may be the one that
	// ended the token, and a retry of it must still get its answer.
	tokenHolders
)

var (
	anonymous = &record.Caller{}

	errNoToken = reason.TokenInvalid.Errorf(`this call needs a token: sign in, and send "Authorization: Bearer TOKEN"`)
)

func (s *Server) admit(ctx context.Context, who audience, header http.Header) (*record.Caller, error) {
	authorization := header.Get("Authorization")
	if authorization == "" && (who == anyone || who == anyoneWhateverTheToken) {
		return anonymous, nil
	}
	caller, err := s.identify(authorization)
	if err == nil && !caller.IsSystem && who != tokenHolders {
		caller, err = s.withStanding(ctx, caller)
	}
	switch {
	case who == anyoneWhateverTheToken && errors.Is(err, reason.TokenInvalid):
		return anonymous, nil
	case err != nil:
		return nil, err
	case who == systemOnly && !caller.IsSystem:
		return nil, reason.SystemOnly.Errorf("only System may do this: use the system token")
	case who == tokenHolders && caller.IsSystem:
		return nil, reason.BuiltIn.Errorf("System is no login, and has no session or password: use a login's token")
	}
	return caller, nil
}

func (s *Server) identify(authorization string) (*record.Caller, error) {
	known := s.currentSecrets()
	scheme, token, _ := strings.Cut(authorization, " ")
	switch token = strings.TrimSpace(token); {
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		return nil, errNoToken
	case subtle.ConstantTimeCompare([]byte(token), known.systemToken) == 1:
		return actors.System, nil
	case strings.HasPrefix(token, keyring.SystemTokenPrefix):
		return nil, reason.TokenInvalid.Errorf("the system token is not this cluster's, or has been replaced: use the system.token in one of its data directories")
	}
	return known.tokens.Verify(token, s.Now())
}
