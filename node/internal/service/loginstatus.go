package service

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/cache"
	"github.com/tenantry/tenantry/registry"
)

type sessionOfLogin struct{ profile, session, epoch uint64 }

func sessionOf(claimed *record.Caller) sessionOfLogin {
	return sessionOfLogin{claimed.Person.ProfileId, claimed.SessionId, claimed.Epoch}
}

// loginStatus is what a registry has said of a token, and the buckets of its journal in which a change would show.
type loginStatus struct {
	login   *record.LoginState
	buckets [2]rules.Bucket
}

// withLoginStatus refuses a token that has been ended, and adds its login's present name, what that is on the system
// ACL, and its app's settings.
func (s *Service) withLoginStatus(ctx context.Context, claimed *record.Caller) (*record.Caller, error) {
	login, err := s.loginStatusOf(ctx, claimed)
	if err != nil {
		return nil, err
	}
	caller, err := s.callerFor(ctx, claimed.App, login)
	if err == nil {
		caller.SessionId = claimed.SessionId
	}
	return caller, err
}

// loginStatusOf fails if the login's registry has not answered for a while. The result must not be changed.
func (s *Service) loginStatusOf(ctx context.Context, claimed *record.Caller) (*record.LoginState, error) {
	if known, isCurrent := s.loginStatuses.Current(claimed); isCurrent {
		return known.login, nil
	}
	// The feed may show that the status still holds. If not, the feed must have begun before the status is read.
	if _, err := s.feeds.Get(ctx, s.registryOf(claimed.Person.ProfileId)); err != nil {
		return nil, err
	}
	status, err := s.loginStatuses.Get(ctx, claimed)
	if err != nil {
		return nil, err
	}
	return status.login, nil
}

func (s *Service) readLoginStatus(ctx context.Context, claimed *record.Caller, _ *loginStatus) (*loginStatus, error) {
	login, err := s.checkToken(share.WithPayer(ctx, share.Payer(claimed.Person.ProfileId)), claimed)
	if err != nil {
		return nil, err
	}
	return &loginStatus{login, registry.BucketsOfToken(login, claimed.SessionId)}, nil
}

func (s *Service) isLoginUnchanged(claimed *record.Caller, known *loginStatus, asked cache.Moment) bool {
	if endsAt := known.login.SessionEndsAt; endsAt != nil && !s.Now().Before(endsAt.AsTime()) {
		return false
	}
	changedHere, _ := s.changedLogins.Peek(known.login.Person.ProfileId)
	feed, isCurrent := s.feeds.Current(s.registryOf(claimed.Person.ProfileId))
	return changedHere < asked.Order && isCurrent && !feed.hasChanged(asked, known.buckets)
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
		Facts: s.sessionFacts(nil),
	})
}

// callerFor returns a login as it would call now.
func (s *Service) callerFor(ctx context.Context, app string, login *record.LoginState) (*record.Caller, error) {
	view, err := s.viewOf(ctx, app)
	if err != nil {
		return nil, err
	}
	onPlatform, err := s.platformLevelOf(ctx, view, login.Person.ProfileId)
	return &record.Caller{
		App: app, Person: login.Person, Epoch: login.Epoch, Verified: login.Verified,
		OriginalLogin: login.OriginalLogin, Platform: onPlatform, Quotas: view.settings.Quotas,
		VerifyAddresses: view.settings.VerifyAddresses,
	}, err
}

// forgetLoginStatus makes a change of a login hold at once on the node that has made it.
func (s *Service) forgetLoginStatus(profile uint64) {
	s.changedLogins.Add(profile, s.clock.Now().Order)
}
