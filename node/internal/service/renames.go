package service

import (
	"cmp"
	"context"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

func renameLogin(ctx context.Context, c *call, request *v1.RenameLoginRequest) (*v1.RenameLoginResponse, error) {
	rename, err := c.toOwnOrNamed(ctx, request.App, request.Login,
		&record.StartRename{App: request.App, Login: request.Login, NewLogin: request.NewLogin})
	if err != nil {
		return nil, err
	}
	rename.Facts = new(record.Facts)
	rename.Facts.App, err = c.findApp(ctx, &record.FindApp{Name: cmp.Or(c.caller.App, request.App)})
	if err != nil {
		return nil, err
	}
	var renamed *record.RenameState
	if !c.caller.IsSystem {
		renamed, err = c.prepareOwnRename(ctx, request, rename)
	} else if rules.TrustsAddresses(rename.Facts.App) {
		rename.Facts.Objection = rules.RefusalOf(c.badMailbox)
	}
	if renamed == nil && err == nil {
		renamed, err = ask[*record.RenameState](ctx, c.Service, rename)
	}
	if err != nil {
		return nil, err
	}
	return &v1.RenameLoginResponse{Login: renamed.Login}, c.followRename(ctx, renamed, request.Wait)
}

// prepareOwnRename checks the caller's password and adds the facts, or returns the answer that a retry has had before.
func (c *call) prepareOwnRename(
	ctx context.Context, request *v1.RenameLoginRequest, rename actors.Call,
) (*record.RenameState, error) {
	if err := c.refreshCaller(ctx); err != nil {
		return nil, err
	}
	own, facts := &record.LoginState{App: c.caller.App, Person: c.caller.Person}, rename.Facts
	first, err := replayWithPassword[*record.RenameState](ctx, c, own.App, own.Person.Login, rename)
	// Without that the rule refuses, and needs no hash for it.
	if first != nil || err != nil || !facts.App.SelfService {
		return first, err
	}
	if _, err := c.checkPasswordOf(ctx, own, request.Password); err != nil {
		return nil, err
	}
	holder, err := c.findLogin(ctx, own.App, request.NewLogin)
	facts.Code, facts.Objection = c.newCode(request.NewLogin), rules.RefusalOf(c.badMailbox)
	if holder.GetPerson() != nil {
		facts.Objection = rules.RefusalOf(registry.ErrLoginTaken(request.NewLogin))
	}
	facts.Code.ByMail = c.SendsMail // The old address is told of a name that is none, too.
	return nil, err
}

func (c *call) followRename(ctx context.Context, renamed *record.RenameState, wait bool) error {
	profile := renamed.Login.WorkspaceId
	c.forgetLoginStatus(profile)
	if !wait || renamed.Serial == 0 {
		return nil
	}
	_, err := ask[*record.Allowed](ctx, c.Service, actors.Call{
		To: rules.WorkspaceID(profile), Caller: actors.System,
		Body: &record.AwaitRename{Serial: renamed.Serial}, Repeatable: true,
	})
	return err
}
