package api

import (
	"context"
	"fmt"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
)

const (
	// An ended token, or a level that is lost on the system ACL, works for at most this long on a node that did not end it.
	standingLifetime    = 1500 * time.Millisecond
	rememberedStandings = 100_000
)

// standings remembers for a moment what registries and platform workspaces have said of logins.
type standings = lru.Cache[loginName, standing]

type loginName struct{ app, login string }

type standing struct {
	// caller is who a token that holds stands for.
	caller *record.Caller
	// asked is from before the reads, so that a slow one cannot stretch the lifetime.
	asked time.Time
}

func newStandings() *standings {
	cache, _ := lru.New[loginName, standing](rememberedStandings) // It fails only for a size below 1.
	return cache
}

// withStanding refuses a token that has been ended, and adds what its login is on the system ACL.
// If either cannot be looked up, the call fails.
func (s *Server) withStanding(ctx context.Context, claimed *record.Caller) (*record.Caller, error) {
	name := loginName{claimed.App, claimed.Person.Login}
	known, is := s.standings.Get(name)
	if is && time.Since(known.asked) < standingLifetime && known.caller.Epoch == claimed.Epoch && known.caller.Person.ProfileId == claimed.Person.ProfileId {
		return known.caller, nil
	}
	// One look-up serves all of a token's calls, or a flood of them would fill the mailboxes that every login depends on.
	caller, err, _ := s.lookingUp.Do(fmt.Sprint(claimed.Person.ProfileId, " ", claimed.Epoch), func() (any, error) {
		return s.lookUpStanding(context.WithoutCancel(ctx), name, claimed)
	})
	return caller.(*record.Caller), err
}

func (s *Server) lookUpStanding(ctx context.Context, name loginName, claimed *record.Caller) (*record.Caller, error) {
	asked := time.Now()
	state, err := s.findLogin(ctx, name.app, name.login)
	if err != nil {
		return nil, err
	}
	if !registry.Honours(state, claimed) {
		return nil, registry.ErrTokenEnded
	}
	caller, err := s.callerFor(ctx, name.app, state)
	if err == nil {
		s.standings.Add(name, standing{caller, asked})
	}
	return caller, err
}

// callerFor returns a login as it would call now.
func (s *Server) callerFor(ctx context.Context, app string, login *record.LoginState) (*record.Caller, error) {
	platform, err := s.platformOf(ctx, app)
	if err != nil {
		return nil, err
	}
	there, err := actors.Read[*record.PlatformStanding](ctx, s.Host, platform, &record.FindPlatformStanding{ProfileId: login.Person.ProfileId})
	return &record.Caller{App: app, Person: login.Person, Epoch: login.Epoch, Platform: there}, err
}

func (s *Server) findLogin(ctx context.Context, app, login string) (*record.LoginState, error) {
	return actors.Read[*record.LoginState](ctx, s.Host, s.Layout.RegistryForLogin(app, login), &record.FindLogin{App: app, Login: login})
}

// forgetStanding makes the end of a login's tokens hold at once on the node that has ended them.
func (s *Server) forgetStanding(app, login string) { s.standings.Remove(loginName{app, login}) }
