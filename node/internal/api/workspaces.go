package api

import (
	"cmp"
	"context"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/fields"
)

// findID returns an empty record for an id that was never issued.
func (s *Server) findID(ctx context.Context, id uint64) (*record.IssuedID, error) {
	return read[*record.IssuedID](ctx, s, s.Layout.RegistryOf(rules.WorkspaceID(id)), &record.FindWorkspaceID{WorkspaceId: id})
}

// appOf returns the app in which a call to a workspace looks names up. A login never looks beyond its own.
func (c *call) appOf(ctx context.Context, workspace uint64) (string, error) {
	if !c.caller.IsSystem || workspace == 0 {
		return cmp.Or(c.caller.App, record.DefaultApp), nil
	}
	id, err := c.findID(ctx, workspace)
	return cmp.Or(id.GetApp(), record.DefaultApp), err
}

func createWorkspace(ctx context.Context, c *call, request *v1.CreateWorkspaceRequest) (*v1.CreateWorkspaceResponse, error) {
	if request.Kind != record.KindWorkspace {
		return nil, fields.Field("kind").Invalid("%q is not known: use %s", request.Kind, record.KindWorkspace)
	}
	app, err := c.appOf(ctx, request.ParentId)
	if err != nil {
		return nil, err
	}
	request.App = cmp.Or(request.App, app)
	root := c.caller.Person
	if c.caller.IsSystem {
		if _, err := c.findApp(ctx, request.App); err != nil {
			return nil, err
		}
		login, err := c.findLogin(ctx, request.App, request.Root)
		if err != nil {
			return nil, err
		}
		root = login.Person
	}
	parent := cmp.Or(request.ParentId, root.GetProfileId())
	if parent == 0 {
		return nil, rules.CheckReady(root, request.Root)
	}
	creation := c.to(rules.WorkspaceID(parent), request)
	creation.Facts = &record.Facts{Login: root}
	return ask[*v1.CreateWorkspaceResponse](ctx, c.Server, creation)
}

func deactivateWorkspace(ctx context.Context, c *call, request *v1.DeactivateWorkspaceRequest) (*v1.DeactivateWorkspaceResponse, error) {
	response, err := ask[*v1.DeactivateWorkspaceResponse](ctx, c.Server, c.to(rules.WorkspaceID(request.WorkspaceId), request))
	if workspace := response.GetWorkspace(); workspace.GetOwnerKind() == record.OwnerLogin {
		c.forgetStanding(workspace.App, workspace.Name)
	}
	return response, err
}
