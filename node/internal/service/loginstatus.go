package service

import (
	"context"
	"fmt"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"google.golang.org/protobuf/proto"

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
type loginStatuses struct {
	known *lru.Cache[sessionOfLogin, loginStatus]
	// changed is when this node has last changed a login, by profile id. What was asked before that does not count.
	changed *lru.Cache[uint64, time.Duration]
	// keys are API keys, by their secret.
	keys *lru.Cache[string, loginStatus]
}

type sessionOfLogin struct{ profile, session uint64 }

type loginStatus struct {
	// caller is who a token that holds stands for.
	caller *record.Caller
	// asked is from before the reads, so that a slow one cannot stretch the lifetime.
	asked time.Duration
}

func newLoginStatuses() *loginStatuses {
	// They fail only for a size below 1.
	known, _ := lru.New[sessionOfLogin, loginStatus](rememberedLoginStatuses)
	changed, _ := lru.New[uint64, time.Duration](rememberedLoginStatuses / 10)
	keys, _ := lru.New[string, loginStatus](rememberedLoginStatuses / 10)
	return &loginStatuses{known, changed, keys}
}

// withLoginStatus refuses a token that has been ended, and adds its login's present name, what that is on the system ACL,
// and its app's settings. If any cannot be looked up, the call fails.
func (s *Service) withLoginStatus(ctx context.Context, claimed *record.Caller) (*record.Caller, error) {
	key := sessionOfLogin{claimed.Person.ProfileId, claimed.SessionId}
	known, is := s.loginStatuses.known.Get(key)
	if changed, _ := s.loginStatuses.changed.Peek(key.profile); is && known.asked >= changed && s.Uptime()-known.asked < loginStatusLifetime && known.caller.Epoch == claimed.Epoch {
		return known.caller, nil
	}
	// One look-up serves all of a token's calls, or a flood of them would fill the mailboxes that every login depends on.
	caller, err, _ := s.lookingUp.Do(fmt.Sprint(key, claimed.Epoch), func() (any, error) {
		return s.lookUpLoginStatus(share.WithPayer(context.WithoutCancel(ctx), share.Payer(key.profile)), key, claimed)
	})
	return caller.(*record.Caller), err
}

func (s *Service) lookUpLoginStatus(ctx context.Context, key sessionOfLogin, claimed *record.Caller) (*record.Caller, error) {
	asked := s.Uptime()
	state, err := s.checkToken(ctx, claimed)
	if err != nil {
		return nil, err
	}
	caller, err := s.callerFor(ctx, claimed.App, state)
	if err != nil {
		return nil, err
	}
	app, err := s.findApp(ctx, &record.FindApp{Name: claimed.App})
	if err != nil {
		return nil, err
	}
	caller.SessionId, caller.Quotas, caller.VerifyAddresses = claimed.SessionId, app.Quotas, app.VerifyAddresses
	s.loginStatuses.known.Add(key, loginStatus{caller, asked})
	return caller, nil
}

// refreshCaller is for a call that goes by the caller's name, which may have been another's a moment ago.
func (c *call) refreshCaller(ctx context.Context) error {
	if c.caller.IsSystem {
		return nil
	}
	state, err := c.checkToken(ctx, c.caller)
	if err == nil {
		c.caller = proto.CloneOf(c.caller)
		c.caller.Person, c.caller.Verified, c.caller.OriginalLogin = state.Person, state.Verified, state.OriginalLogin
	}
	return err
}

// checkToken asks the registry, not the cache.
func (s *Service) checkToken(ctx context.Context, claimed *record.Caller) (*record.LoginState, error) {
	return actors.Ask[*record.LoginState](ctx, s.Actors, actors.Call{
		To: s.registryOf(claimed.Person.ProfileId), Caller: claimed, Body: &record.CheckToken{}, Repeatable: true,
	})
}

// callerFor returns a login as it would call now.
func (s *Service) callerFor(ctx context.Context, app string, login *record.LoginState) (*record.Caller, error) {
	platform, err := s.platformOf(ctx, app)
	if err != nil {
		return nil, err
	}
	there, err := actors.Read[*record.PlatformStanding](ctx, s.Actors, platform, &record.FindPlatformStanding{ProfileId: login.Person.ProfileId})
	return &record.Caller{App: app, Person: login.Person, Epoch: login.Epoch, Verified: login.Verified, OriginalLogin: login.OriginalLogin, Platform: there}, err
}

// forgetLoginStatus makes a change of a login hold at once on the node that has made it.
func (s *Service) forgetLoginStatus(profile uint64) { s.loginStatuses.changed.Add(profile, s.Uptime()) }
