package service

import (
	"context"
	"slices"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// check is one question about access, with what has been looked up for it.
type check struct {
	request *v1.CheckAccessRequest
	app     *appView
	// login is nil if the caller asks about itself.
	login *record.LoginState
}

func checkAccess(ctx context.Context, c *call, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	name, err := c.appOf(ctx, request.WorkspaceId)
	if err != nil {
		return nil, err
	}
	app, err := c.viewOf(ctx, name)
	if err != nil {
		return nil, err
	}
	one, err := c.newCheck(app, request)
	if err == nil && request.Login != "" { // A name is never cached, since it may have passed to another login.
		one.login, err = c.findLogin(ctx, name, request.Login)
	}
	if err != nil {
		return nil, err
	}
	question, err := c.questionFor(ctx, one)
	if err != nil {
		return nil, err
	}
	answer, err := ask[*v1.CheckAccessResponse](ctx, c.Service, question)
	if err != nil {
		return nil, err
	}
	c.complete(one, answer)
	return answer, nil
}

// newCheck refuses a permission that the app has not declared, and takes the caller's own name out of the request.
func (c *call) newCheck(app *appView, request *v1.CheckAccessRequest) (one check, err error) {
	if request.Permission != "" {
		err = access.CheckDeclared(app.policy, "permission", request.Permission)
	}
	if request.Login != "" && request.Login == c.caller.Person.Login {
		request.Login = ""
	}
	return check{request: request, app: app}, err
}

// questionFor returns the call to a check's workspace.
func (c *call) questionFor(ctx context.Context, one check) (actors.Call, error) {
	question := c.to(rules.WorkspaceID(one.request.WorkspaceId), one.request)
	if one.login == nil {
		return question, nil
	}
	admins, err := c.knownAdmins(ctx, one.app, one.login.Person)
	question.Facts = &record.Facts{Login: one.login.Person}
	if profile := one.login.Person.GetProfileId(); admins[profile] != 0 {
		question.Facts.PlatformAdmins = map[uint64]uint64{profile: admins[profile]}
	}
	return question, err
}

// complete adds to a workspace's answer what depends on the login and on the app.
func (c *call) complete(one check, answer *v1.CheckAccessResponse) {
	answer.Verified, answer.VerifyAddresses = c.caller.Verified, one.app.settings.VerifyAddresses
	if one.login != nil {
		answer.Verified = one.login.Verified
		if !one.login.IsActive { // No workspace hears of a login's deactivation.
			answer.Level, answer.Permissions, answer.Because = 0, nil, "the login is deactivated"
		}
	}
	if answer.Because != rules.BecauseNothing || one.login != nil { // A stranger's answer is the same for every id.
		answer.WorkspaceId = one.request.WorkspaceId
	}
	answer.Permissions = access.HeldPermissions(one.app.policy, answer.Level, answer.Permissions)
	answer.Allowed = slices.Contains(answer.Permissions, one.request.Permission) ||
		(one.request.Permission == "" && answer.Level > 0)
}
