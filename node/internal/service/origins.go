package service

import (
	"context"
	"maps"
	"slices"
	"sync"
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
	mutex      sync.Mutex
	byRegistry map[rules.WorkspaceID]map[string]bool
	holdUntil  time.Duration
}

func (o *origins) forget() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.holdUntil = 0
}

// AllowsOrigin reports whether some app's pages are served from there.
func (s *Service) AllowsOrigin(origin string) bool {
	o := &s.origins
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if s.Uptime() >= o.holdUntil {
		fresh := s.findOrigins()
		for registry, known := range o.byRegistry {
			if fresh[registry] == nil {
				fresh[registry] = known
			}
		}
		o.byRegistry, o.holdUntil = fresh, s.Uptime()+cacheLifetime
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(o.byRegistry)), func(known map[string]bool) bool { return known[origin] })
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
		if all = append(all, page.GetApps()...); !page.GetHasMore() {
			return all, err
		}
	}
}
