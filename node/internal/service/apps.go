package service

import (
	"context"
	"sync"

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

func getApp(ctx context.Context, c *call, request *v1.GetAppRequest) (*v1.GetAppResponse, error) {
	return ask[*v1.GetAppResponse](ctx, c.Service, c.to(c.Layout.RegistryForApp(request.Name), request))
}

func putApp(ctx context.Context, c *call, request *v1.PutAppRequest) (*v1.PutAppResponse, error) {
	defer c.loginStatuses.Purge() // So that new quotas hold at once on this node.
	return ask[*v1.PutAppResponse](ctx, c.Service, c.to(c.Layout.RegistryForApp(request.App.Name), request, request.App.Name))
}
