package service

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// platformOf also refuses an app that does not exist.
func (s *Service) platformOf(ctx context.Context, name string) (rules.WorkspaceID, error) {
	view, err := s.viewOf(ctx, name)
	if err != nil {
		return 0, err
	}
	return view.platform(), nil
}

// findApp returns an app with no more of its kinds and templates than is asked for.
func (s *Service) findApp(ctx context.Context, wanted *record.FindApp) (*v1.App, error) {
	if view := s.silentView(wanted.Name); view != nil && (wanted.Kind == "" || wanted.Kind == record.KindWorkspace) {
		return proto.CloneOf(view.app), nil
	}
	return actors.Read[*v1.App](ctx, s.Actors, s.Layout.RegistryForApp(wanted.Name), wanted)
}

// settingsOf returns an app without its kinds, providers and permissions. The result must not be changed.
func (s *Service) settingsOf(ctx context.Context, name string) (*v1.App, error) {
	view, err := s.viewOf(ctx, name)
	if err != nil {
		return nil, err
	}
	return view.settings, nil
}

// policyOf returns nil for an app with no permission and no collection. The result must not be changed.
func (s *Service) policyOf(ctx context.Context, name string) (*record.Policy, error) {
	view, err := s.viewOf(ctx, name)
	if err != nil {
		return nil, err
	}
	return view.policy, nil
}

func getApp(ctx context.Context, c *call, request *v1.GetAppRequest) (*v1.GetAppResponse, error) {
	return ask[*v1.GetAppResponse](ctx, c.Service, c.to(c.Layout.RegistryForApp(request.Name), request))
}

func putApp(ctx context.Context, c *call, request *v1.PutAppRequest) (*v1.PutAppResponse, error) {
	return c.putApp(ctx, request, nil)
}

// putApp also stores the program that the definition has been made from, if any.
func (c *call) putApp(
	ctx context.Context, request *v1.PutAppRequest, program *record.Program,
) (*v1.PutAppResponse, error) {
	request.App.Revision = 0 // A registry of the last release would store it.
	for _, origin := range request.App.Origins {
		if err := rules.NeedFormat(fields.FormatOfOrigin(origin), c.Format(), "the origin "+origin); err != nil {
			return nil, err
		}
	}
	defer c.origins.Expire(allApps{}) // So that new ones hold at once on this node.
	if err := c.ensureKeysFor(ctx, request.App); err != nil {
		return nil, err
	}
	change := c.to(c.Layout.RegistryForApp(request.App.Name), request, request.App.Name)
	change.Facts = &record.Facts{ProviderSecrets: c.takeProviderSecrets(request.App), Program: program}
	name := request.App.Name
	put, err := ask[*v1.PutAppResponse](ctx, c.Service, change)
	c.noteAppChange(name, err)
	if err != nil || put.App.Revision == 0 {
		return put, err
	}
	return put, c.awaitCopies(ctx, put.App)
}

// awaitCopies returns once every partition knows of an app's collections and reactions, if its revision has changed
// those.
func (s *Service) awaitCopies(ctx context.Context, app *v1.App) error {
	policy, err := actors.Read[*record.Policy](ctx, s.Actors, s.Layout.RegistryForApp(app.Name),
		&record.FindPolicy{App: app.Name})
	if err != nil || policy.CopyRevision < app.Revision {
		return err
	}
	for _, id := range s.Layout.Registries() {
		taken := &record.AwaitAppCopy{App: app.Name, Revision: policy.CopyRevision}
		call := actors.Call{To: id, Caller: actors.System, Body: taken, Repeatable: true}
		if _, err := ask[*record.Allowed](ctx, s, call); err != nil {
			return err
		}
	}
	return nil
}
