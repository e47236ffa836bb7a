package service

import (
	"context"
	"maps"
	"strings"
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

// allApps is the one key of the cache of origins, since a preflight does not say which app it is for.
type allApps struct{}

type originsByRegistry map[rules.WorkspaceID]map[string]bool

func (o originsByRegistry) has(origin string) bool {
	for _, ofRegistry := range o {
		if ofRegistry[origin] {
			return true
		}
	}
	return false
}

// AllowsOrigin reports whether some app's pages are served from there. A known one does not wait for another call's
// look-up.
func (s *Service) AllowsOrigin(origin string) bool {
	origin = strings.ToLower(origin) // The host of a packaged app may come in any case.
	if known, isCurrent := s.origins.Current(allApps{}); isCurrent {
		return known.has(origin)
	}
	if last, is := s.origins.WhileLookingUp(allApps{}); is && last.has(origin) {
		return true
	}
	known, _ := s.origins.Get(context.Background(), allApps{}) // readOrigins does not fail.
	return known.has(origin)
}

func (s *Service) readOrigins(ctx context.Context, _ allApps, last originsByRegistry) (originsByRegistry, error) {
	ctx, cancel := context.WithTimeout(share.WithPayer(ctx, share.Nobody), originsPatience)
	defer cancel()
	found := originsByRegistry{}
	maps.Copy(found, last)
	for registry, apps := range s.appsByRegistry(ctx) {
		found[registry] = map[string]bool{}
		for _, app := range apps {
			for _, origin := range app.Origins {
				found[registry][origin] = true
			}
		}
	}
	return found, nil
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
