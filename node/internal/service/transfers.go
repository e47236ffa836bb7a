package service

import (
	"context"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func renameWorkspace(
	ctx context.Context, c *call, request *v1.RenameWorkspaceRequest,
) (*v1.RenameWorkspaceResponse, error) {
	ended, err := askWith[*record.HandoverState](ctx, c, request.WorkspaceId,
		&record.StartHandover{Name: request.Name, ToTheEnd: request.Wait}, nil)
	return &v1.RenameWorkspaceResponse{Workspace: ended.GetWorkspace()}, err
}

// factsOfSuccession looks up a login, and the app, which says who may transfer a root.
func (c *call) factsOfSuccession(ctx context.Context, workspace uint64, login string) (*record.Facts, error) {
	found, app, err := c.findIn(ctx, workspace, login)
	return &record.Facts{App: app, Login: found.GetPerson(), Unverified: rules.MustVerify(app, found)}, err
}

func transferRoot(ctx context.Context, c *call, request *v1.TransferRootRequest) (*v1.TransferRootResponse, error) {
	facts, err := c.factsOfSuccession(ctx, request.WorkspaceId, request.Login)
	if err != nil {
		return nil, err
	}
	ended, err := askWith[*record.HandoverState](ctx, c, request.WorkspaceId,
		&record.StartHandover{Root: request.Login, ToTheEnd: request.Wait}, facts)
	return &v1.TransferRootResponse{Workspace: ended.GetWorkspace()}, err
}

func removeMember(ctx context.Context, c *call, request *v1.RemoveMemberRequest) (*v1.RemoveMemberResponse, error) {
	if !request.Recursive {
		return askAccess[*v1.RemoveMemberResponse](ctx, c, request, request.Login, new(record.Facts))
	}
	facts, err := c.factsOfSuccession(ctx, request.WorkspaceId, request.Login)
	if err != nil {
		return nil, err
	}
	ended, err := askAccessWith[*record.RemovalState](ctx, c, request.WorkspaceId,
		&record.StartRemoval{Login: request.Login}, "", facts)
	return &v1.RemoveMemberResponse{Kept: ended.GetKept()}, err
}
