package memberimport

import (
	"context"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Apply makes the calls of a step. For an invite it sets Code.
func (s *Step) Apply(ctx context.Context, api *client.Client, workspace uint64) error {
	wanted := s.wanted
	switch s.Action {
	case unchanged:
		return nil
	case invite:
		created, err := api.CreateInvite(ctx, &v1.CreateInviteRequest{
			WorkspaceId: workspace, Login: wanted.Typed, Role: wanted.Role, Groups: wanted.Groups,
			GuestExpiresAt: wanted.Expires,
		})
		s.Code = created.GetCode()
		return err
	case add:
		if _, err := api.AddMember(ctx, &v1.AddMemberRequest{
			WorkspaceId: workspace, Login: wanted.Login, Role: wanted.Role, ExpiresAt: wanted.Expires,
		}); err != nil {
			return err
		}
	}
	for _, group := range wanted.Groups {
		request := &v1.AddGroupMemberRequest{WorkspaceId: workspace, Group: group, Login: wanted.Login}
		if _, err := api.AddGroupMember(ctx, request); err != nil {
			return err
		}
	}
	return nil
}
