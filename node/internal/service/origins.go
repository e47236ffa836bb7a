package service

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A registry that takes longer keeps the origins that it has last named, so that it holds up no call to another.
const originsPatience = 300 * time.Millisecond

// origins remembers those of all apps, since a preflight does not say which app it is for.
type origins struct {
	known atomic.Pointer[knownOrigins]
	// changes counts the apps that this node has put, and lookUps those that are under way.
	changes, lookUps atomic.Int64
}

// knownOrigins is never changed.
type knownOrigins struct {
	byRegistry map[rules.WorkspaceID]map[string]bool
	changes    int64
	holdUntil  time.Duration
}

func (k *knownOrigins) has(origin string) bool {
	for _, ofRegistry := range k.byRegistry {
		if ofRegistry[origin] {
			return true
		}
	}
	return false
}

func (o *origins) forget() { o.changes.Add(1) }

// AllowsOrigin reports whether some app's pages are served from there. A known one does not wait for another call's
// look-up.
func (s *Service) AllowsOrigin(origin string) bool {
	origin = strings.ToLower(origin) // The host of a packaged app may come in any case.
	o := &s.origins
	known, changes := o.known.Load(), o.changes.Load()
	if known != nil && known.changes == changes {
		if isAllowed := known.has(origin); s.Uptime() < known.holdUntil || (isAllowed && o.lookUps.Load() > 0) {
			return isAllowed
		}
	}
	known, _ = lookUpOnce(context.Background(), s, fmt.Sprint("origins ", changes),
		func(context.Context) (*knownOrigins, error) {
			return s.renewOrigins(changes), nil
		})
	return known.has(origin)
}

func (s *Service) renewOrigins(changes int64) *knownOrigins {
	o := &s.origins
	o.lookUps.Add(1)
	defer o.lookUps.Add(-1)
	fresh := &knownOrigins{byRegistry: s.findOrigins(), changes: changes}
	fresh.holdUntil = s.Uptime() + cacheLifetime
	for registry, earlier := range cmp.Or(o.known.Load(), new(knownOrigins)).byRegistry {
		if fresh.byRegistry[registry] == nil {
			fresh.byRegistry[registry] = earlier
		}
	}
	o.known.Store(fresh)
	return fresh
}

func (s *Service) findOrigins() map[rules.WorkspaceID]map[string]bool {
	ctx, cancel := context.WithTimeout(share.WithPayer(context.Background(), share.Nobody), originsPatience)
	defer cancel()
	found := map[rules.WorkspaceID]map[string]bool{}
	for registry, apps := range s.appsByRegistry(ctx) {
		found[registry] = map[string]bool{}
		for _, app := range apps {
			for _, origin := range app.Origins {
				found[registry][origin] = true
			}
		}
	}
	return found
}

// appsByRegistry asks all at once, and leaves out one that does not answer.
func (s *Service) appsByRegistry(ctx context.Context) map[rules.WorkspaceID][]*v1.App {
	found := map[rules.WorkspaceID][]*v1.App{}
	var mutex sync.Mutex
	var asking sync.WaitGroup
	for _, registry := range s.Layout.Registries() {
		asking.Go(func() {
			if apps, err := s.appsIn(ctx, registry); err == nil {
				mutex.Lock()
				defer mutex.Unlock()
				found[registry] = apps
			}
		})
	}
	asking.Wait()
	return found
}

func (s *Service) appsIn(ctx context.Context, registry rules.WorkspaceID) (all []*v1.App, _ error) {
	for after := ""; ; after = all[len(all)-1].Name {
		page, err := actors.Read[*record.Apps](ctx, s.Actors, registry, &record.ListApps{After: after})
		all = append(all, page.GetApps()...)
		if !page.GetHasMore() {
			return all, err
		}
	}
}
