package api

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/registry"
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
	system    = &record.Caller{IsSystem: true, Person: rules.System()}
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
		err = s.checkStanding(ctx, caller)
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
	scheme, token, _ := strings.Cut(authorization, " ")
	switch token = strings.TrimSpace(token); {
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		return nil, errNoToken
	case subtle.ConstantTimeCompare([]byte(token), s.systemToken) == 1:
		return system, nil
	case strings.HasPrefix(token, keyring.SystemTokenPrefix):
		return nil, reason.TokenInvalid.Errorf("the system token is not this cluster's: use the system.token in one of its data directories")
	}
	return s.tokens.Verify(token, s.Now())
}

const (
	// An ended token works for at most this long on a node that did not end it.
	standingLifetime    = 1500 * time.Millisecond
	rememberedStandings = 100_000
)

// standings remembers for a moment what the registries have said of logins.
type standings = lru.Cache[loginName, standing]

type loginName struct{ app, login string }

type standing struct {
	state *record.LoginState
	// asked is from before the read, so that a slow read cannot stretch the lifetime.
	asked time.Time
}

func newStandings() *standings {
	cache, _ := lru.New[loginName, standing](rememberedStandings) // It fails only for a size below 1.
	return cache
}

// checkStanding refuses a token that has been ended. If the registry cannot be asked, so does the call fail.
func (s *Server) checkStanding(ctx context.Context, caller *record.Caller) error {
	name := loginName{caller.App, caller.Person.Login}
	if known, is := s.standings.Get(name); is && time.Since(known.asked) < standingLifetime && registry.Honours(known.state, caller) {
		return nil
	}
	asked := time.Now()
	state, err := s.findLogin(ctx, name.app, name.login)
	if err != nil {
		return err
	}
	s.standings.Add(name, standing{state, asked})
	if !registry.Honours(state, caller) {
		return registry.ErrTokenEnded
	}
	return nil
}

func (s *Server) findLogin(ctx context.Context, app, login string) (*record.LoginState, error) {
	return read[*record.LoginState](ctx, s, s.Layout.RegistryForLogin(app, login), &record.FindLogin{App: app, Login: login})
}

// forgetStanding makes the end of a login's tokens hold at once on the node that has ended them.
func (s *Server) forgetStanding(app, login string) { s.standings.Remove(loginName{app, login}) }
