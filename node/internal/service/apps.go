package service

import (
	"context"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// platforms remembers each app's platform workspace, which never changes.
type platforms struct {
	mutex sync.RWMutex
	byApp map[string]rules.WorkspaceID
}

// platformOf also refuses an app that does not exist.
func (s *Service) platformOf(ctx context.Context, name string) (rules.WorkspaceID, error) {
	s.platforms.mutex.RLock()
	id, known := s.platforms.byApp[name]
	s.platforms.mutex.RUnlock()
	if known {
		return id, nil
	}
	app, err := s.findApp(ctx, &record.FindApp{Name: name})
	if err != nil {
		return 0, err
	}
	s.platforms.mutex.Lock()
	defer s.platforms.mutex.Unlock()
	s.platforms.byApp[name] = rules.WorkspaceID(app.PlatformId)
	return s.platforms.byApp[name], nil
}

// findApp returns an app with no more of its kinds and templates than is asked for.
func (s *Service) findApp(ctx context.Context, wanted *record.FindApp) (*v1.App, error) {
	return actors.Read[*v1.App](ctx, s.Actors, s.Layout.RegistryForApp(wanted.Name), wanted)
}

// appSettings remembers apps without their kinds, for as long as a login's status.
type appSettings = lru.Cache[string, rememberedApp]

type rememberedApp struct {
	app    *v1.App
	policy *record.Policy // Nil if it is empty.
	asked  time.Duration
}

func newAppSettings() *appSettings {
	const rememberedApps = 1000
	cache, _ := lru.New[string, rememberedApp](rememberedApps) // It fails only for a size below 1.
	return cache
}

// settingsOf returns an app without its kinds, providers and permissions. The result must not be changed.
func (s *Service) settingsOf(ctx context.Context, name string) (*v1.App, error) {
	known, err := s.rememberApp(ctx, name)
	return known.app, err
}

// policyOf returns nil for an app with no permission and no guarded collection. The result must not be changed.
func (s *Service) policyOf(ctx context.Context, name string) (*record.Policy, error) {
	known, err := s.rememberApp(ctx, name)
	return known.policy, err
}

func (s *Service) rememberApp(ctx context.Context, name string) (found rememberedApp, err error) {
	found.asked = s.Uptime()
	if known, is := s.appSettings.Get(name); is && found.asked-known.asked < loginStatusLifetime {
		return known, nil
	}
	if found.app, err = s.findApp(ctx, &record.FindApp{Name: name}); err != nil {
		return found, err
	}
	if found.policy, err = actors.Read[*record.Policy](ctx, s.Actors, s.Layout.RegistryForApp(name), &record.FindPolicy{App: name}); err != nil {
		return found, err
	}
	if found.app.Providers, found.app.Permissions = nil, nil; proto.Size(found.policy) == 0 {
		found.policy = nil
	}
	s.appSettings.Add(name, found)
	return found, nil
}

func getApp(ctx context.Context, c *call, request *v1.GetAppRequest) (*v1.GetAppResponse, error) {
	return ask[*v1.GetAppResponse](ctx, c.Service, c.to(c.Layout.RegistryForApp(request.Name), request))
}

func putApp(ctx context.Context, c *call, request *v1.PutAppRequest) (*v1.PutAppResponse, error) {
	// So that new settings hold at once on this node.
	defer c.loginStatuses.known.Purge()
	defer c.appSettings.Remove(request.App.Name)
	defer c.origins.forget()
	if err := c.ensureKeysFor(ctx, request.App); err != nil {
		return nil, err
	}
	change := c.to(c.Layout.RegistryForApp(request.App.Name), request, request.App.Name)
	change.Facts = &record.Facts{ProviderSecrets: c.takeProviderSecrets(request.App)}
	return ask[*v1.PutAppResponse](ctx, c.Service, change)
}
