package service

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// naming returns the handler of a call whose rule weighs the levels of others: the login that it names, if any, among them.
func naming[Request workspaceRequest](login func(Request) string) func(context.Context, *call, Request) (proto.Message, error) {
	return func(ctx context.Context, c *call, request Request) (proto.Message, error) {
		return askAccess[proto.Message](ctx, c, request, login(request), new(record.Facts))
	}
}

func nobody[Request workspaceRequest](Request) string { return "" }

func grantee[Request interface{ GetGrant() *v1.Grant }](request Request) string {
	return request.GetGrant().GetLogin()
}

func askAccess[Answer proto.Message](ctx context.Context, c *call, request workspaceRequest, login string, facts *record.Facts) (none Answer, err error) {
	app, err := c.appOf(ctx, request.GetWorkspaceId())
	if err != nil {
		return none, err
	}
	if login != "" {
		found, err := c.findLogin(ctx, app, login)
		if err != nil {
			return none, err
		}
		facts.Login = found.Person
	}
	platform, err := c.platformOf(ctx, app)
	if err != nil {
		return none, err
	}
	if request.GetWorkspaceId() != uint64(platform) {
		admins, err := actors.Read[*record.PlatformAdmins](ctx, c.Actors, platform, &record.FindPlatformAdmins{})
		if err != nil {
			return none, err
		}
		facts.PlatformAdmins = admins.Appointments
		return askWith[Answer](ctx, c, request.GetWorkspaceId(), request, facts)
	}
	answer, err := askWith[Answer](ctx, c, request.GetWorkspaceId(), request, facts)
	if err == nil && !c.isRead { // So that a change of the system ACL holds at once on the node that has made it.
		c.loginStatuses.Purge()
	}
	return answer, err
}

func checkAccess(ctx context.Context, c *call, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	if request.Login != "" && request.Login != c.caller.Person.Login {
		return askAccess[*v1.CheckAccessResponse](ctx, c, request, request.Login, new(record.Facts))
	}
	request.Login = ""
	return askWith[*v1.CheckAccessResponse](ctx, c, request.WorkspaceId, request, nil)
}
