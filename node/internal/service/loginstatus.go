package service

import (
	"context"
	"fmt"

	lru "github.com/hashicorp/golang-lru/v2"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
)

const rememberedLoginStatuses = 100_000

// loginStatuses remembers what registries have said of tokens, until their journals say otherwise.
type loginStatuses struct {
	known *lru.Cache[sessionOfLogin, *loginStatus]
	// changed has the order of the moment at which this node has last changed a login, by profile id.
	changed *lru.Cache[uint64, uint64]
}

type sessionOfLogin struct{ profile, session, epoch uint64 }

type loginStatus struct {
	login *record.LoginState
	// asked is from before the read, so that a slow one cannot stretch the lifetime.
	asked   moment
	buckets [2]rules.Bucket
}

func newLoginStatuses() *loginStatuses {
	// They fail only for a size below 1.
	known, _ := lru.New[sessionOfLogin, *loginStatus](rememberedLoginStatuses)
	changed, _ := lru.New[uint64, uint64](rememberedLoginStatuses / 10)
	return &loginStatuses{known, changed}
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
	key := sessionOfLogin{claimed.Person.ProfileId, claimed.SessionId, claimed.Epoch}
	home := s.registryOf(key.profile)
	known, _ := s.loginStatuses.known.Get(key)
	if s.stillHolds(known, home) {
		return known.login, nil
	}
	// This comes before a look-up too, so that the journal has begun by then.
	if err := s.poll(ctx, home); err != nil {
		return nil, err
	}
	if s.stillHolds(known, home) {
		return known.login, nil
	}
	return lookUpOnce(ctx, s, fmt.Sprint(key), func(ctx context.Context) (*record.LoginState, error) {
		asked := s.moment()
		login, err := s.checkToken(share.WithPayer(ctx, share.Payer(key.profile)), claimed)
		if err == nil {
			s.loginStatuses.known.Add(key, &loginStatus{login, asked, registry.BucketsOfToken(login, key.session)})
		}
		return login, err
	})
}

func (s *Service) stillHolds(known *loginStatus, home rules.WorkspaceID) bool {
	if known == nil || (known.login.SessionEndsAt != nil && !s.Now().Before(known.login.SessionEndsAt.AsTime())) {
		return false
	}
	changedHere, _ := s.loginStatuses.changed.Peek(known.login.Person.ProfileId)
	hasChanged, polled := s.feeds[home-1].hasChanged(known.asked, known.buckets)
	return changedHere < known.asked.order && !hasChanged && s.isRecent(polled)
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
	s.loginStatuses.changed.Add(profile, s.moment().order)
}
