package service

import (
	"context"
	"fmt"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	// An ended token, or a level that is lost on the system ACL, works for at most this long on a node that did not end it.
	loginStatusLifetime     = 1500 * time.Millisecond
	rememberedLoginStatuses = 100_000
)

// loginStatuses remembers for a moment what registries and platform workspaces have said of logins.
type loginStatuses = lru.Cache[loginName, loginStatus]

type loginName struct{ app, login string }

type loginStatus struct {
	// caller is who a token that holds stands for.
	caller *record.Caller
	// asked is from before the reads, so that a slow one cannot stretch the lifetime.
	asked time.Duration
}

func newLoginStatuses() *loginStatuses {
	cache, _ := lru.New[loginName, loginStatus](rememberedLoginStatuses) // It fails only for a size below 1.
	return cache
}

// withLoginStatus refuses a token that has been ended, and adds what its login is on the system ACL, and its quotas.
// If either cannot be looked up, the call fails.
func (s *Service) withLoginStatus(ctx context.Context, claimed *record.Caller) (*record.Caller, error) {
	name := loginName{claimed.App, claimed.Person.Login}
	known, is := s.loginStatuses.Get(name)
	if is && s.Uptime()-known.asked < loginStatusLifetime && known.caller.Epoch == claimed.Epoch && known.caller.Person.ProfileId == claimed.Person.ProfileId {
		return known.caller, nil
	}
	// One look-up serves all of a token's calls, or a flood of them would fill the mailboxes that every login depends on.
	caller, err, _ := s.lookingUp.Do(fmt.Sprint(claimed.Person.ProfileId, " ", claimed.Epoch), func() (any, error) {
		return s.lookUpLoginStatus(share.WithPayer(context.WithoutCancel(ctx), share.Payer(claimed.Person.ProfileId)), name, claimed)
	})
	return caller.(*record.Caller), err
}

func (s *Service) lookUpLoginStatus(ctx context.Context, name loginName, claimed *record.Caller) (*record.Caller, error) {
	asked := s.Uptime()
	state, err := s.checkToken(ctx, claimed)
	if err != nil {
		return nil, err
	}
	caller, err := s.callerFor(ctx, name.app, state)
	if err != nil {
		return nil, err
	}
	app, err := s.findApp(ctx, &record.FindApp{Name: name.app})
	if err != nil {
		return nil, err
	}
	caller.Quotas = app.Quotas
	s.loginStatuses.Add(name, loginStatus{caller, asked})
	return caller, nil
}

// checkToken asks the registry, not the cache.
func (s *Service) checkToken(ctx context.Context, claimed *record.Caller) (*record.LoginState, error) {
	return actors.Ask[*record.LoginState](ctx, s.Actors, actors.Call{
		To: s.Layout.RegistryForLogin(claimed.App, claimed.Person.Login), Caller: claimed, Body: &record.CheckToken{}, Repeatable: true,
	})
}

// callerFor returns a login as it would call now.
func (s *Service) callerFor(ctx context.Context, app string, login *record.LoginState) (*record.Caller, error) {
	platform, err := s.platformOf(ctx, app)
	if err != nil {
		return nil, err
	}
	there, err := actors.Read[*record.PlatformStanding](ctx, s.Actors, platform, &record.FindPlatformStanding{ProfileId: login.Person.ProfileId})
	return &record.Caller{App: app, Person: login.Person, Epoch: login.Epoch, Platform: there}, err
}

func (s *Service) findLogin(ctx context.Context, app, login string) (*record.LoginState, error) {
	return actors.Read[*record.LoginState](ctx, s.Actors, s.Layout.RegistryForLogin(app, login), &record.FindLogin{App: app, Login: login})
}

// forgetLoginStatus makes the end of a login's tokens hold at once on the node that has ended them.
func (s *Service) forgetLoginStatus(app, login string) { s.loginStatuses.Remove(loginName{app, login}) }
