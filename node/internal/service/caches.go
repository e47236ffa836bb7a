package service

import (
	"cmp"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/cache"
)

// What a node has been told counts for this long. So a change made on another node holds within two seconds.
const cacheLifetime = 1500 * time.Millisecond

// caches is all that a node remembers of other actors.
type caches struct {
	apps           *cache.Cache[string, string, *appView]
	apiKeys        *cache.Cache[string, string, *record.Caller]
	declarations   *cache.Cache[kindVersion, kindVersion, *record.Declarations]
	feeds          *cache.Cache[rules.WorkspaceID, rules.WorkspaceID, *changeFeed]
	loginStatuses  *cache.Cache[*record.Caller, sessionOfLogin, *loginStatus]
	origins        *cache.Cache[allApps, allApps, originsByRegistry]
	platformLevels *cache.Cache[platformQuestion, uint64, platformLevel]
	workspaceApps  *cache.Cache[uint64, uint64, appNumber]
}

func (s *Service) newCaches() caches {
	return caches{
		// Nearly every call needs its app, which lies in one partition. That one's silence must not stop all others.
		apps: cache.New(s.clock, s.Scheduler, cache.Source[string, string, *appView]{
			Key: cache.Itself[string], LookUp: s.readApp, MaxAge: cacheLifetime, ChargesCaller: true,
			WhenSilent: &cache.KeepLast{
				Patience: time.Second, Interval: time.Second, IdleTimeout: cmp.Or(s.AppIdleTimeout, time.Hour),
			},
		}),
		// This only says whose shares a call counts against. The key's workspace checks it again with every call.
		apiKeys: cache.New(s.clock, s.Scheduler, cache.Source[string, string, *record.Caller]{
			Key: cache.Itself[string], LookUp: s.readAPIKey, MaxAge: cacheLifetime, Capacity: 10_000,
			ChargesCaller: true,
		}),
		// A later version does as well as the one that is asked for.
		declarations: cache.New(s.clock, s.Scheduler, cache.Source[kindVersion, kindVersion, *record.Declarations]{
			Key: cache.Itself[kindVersion], LookUp: s.readDeclarations, Capacity: 32,
		}),
		feeds: cache.New(s.clock, s.Scheduler, cache.Source[rules.WorkspaceID, rules.WorkspaceID, *changeFeed]{
			Key: cache.Itself[rules.WorkspaceID], LookUp: s.readChanges, MaxAge: cacheLifetime,
		}),
		// A status counts for as long as the feed of its registry does, and names no change of it.
		loginStatuses: cache.New(s.clock, s.Scheduler, cache.Source[*record.Caller, sessionOfLogin, *loginStatus]{
			Key: sessionOf, LookUp: s.readLoginStatus, Holds: s.isLoginUnchanged, Capacity: 100_000,
		}),
		origins: cache.New(s.clock, s.Scheduler, cache.Source[allApps, allApps, originsByRegistry]{
			Key: cache.Itself[allApps], LookUp: s.readOrigins, MaxAge: cacheLifetime,
		}),
		platformLevels: cache.New(s.clock, s.Scheduler, cache.Source[platformQuestion, uint64, platformLevel]{
			Key: func(question platformQuestion) uint64 { return question.profile }, LookUp: s.readPlatformLevel,
			Holds: isOfSameACL, MaxAge: cacheLifetime, Capacity: 50_000,
		}),
		// A workspace never changes its app.
		workspaceApps: cache.New(s.clock, s.Scheduler, cache.Source[uint64, uint64, appNumber]{
			Key: cache.Itself[uint64], LookUp: s.readWorkspaceApp, Capacity: 400_000, ChargesCaller: true,
		}),
	}
}
