package service

import (
	"cmp"
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A login lies in the registry that has issued its profile id. That is the registry of its name, until it is renamed.

func (s *Service) registryOf(profile uint64) rules.WorkspaceID {
	return s.Layout.RegistryOf(rules.WorkspaceID(profile))
}

func (s *Service) findLogin(ctx context.Context, app, login string) (*record.LoginState, error) {
	question := &record.FindLogin{App: app, Login: login}
	found, err := actors.Read[*record.LoginState](ctx, s.Actors, s.Layout.RegistryForLogin(app, login), question)
	if profile := found.GetClaimedBy(); profile != 0 {
		return actors.Read[*record.LoginState](ctx, s.Actors, s.registryOf(profile), question)
	}
	return found, err
}

func (s *Service) findProfile(ctx context.Context, profile uint64) (*record.LoginState, error) {
	return actors.Read[*record.LoginState](ctx, s.Actors, s.registryOf(profile), &record.FindLogin{ProfileId: profile})
}

// toName addresses a request to the registry of a name. Its key is scoped by the name, so that
// what a key collides with never depends on which logins happen to share a registry.
func (c *call) toName(app, login string, body proto.Message) actors.Call {
	return c.to(c.Layout.RegistryForLogin(app, login), body, app, login)
}

// toLogin is like toName, for the registry that holds the login. The way there is stored under the call's key too,
// so that a retry finds its first answer when the name has passed to another.
func (c *call) toLogin(ctx context.Context, app, login string, body proto.Message) (actors.Call, error) {
	addressed := c.toName(app, login, body)
	question := c.to(addressed.To, &record.FindHome{App: app, Login: login}, "home", app, login)
	question.Repeatable = true
	if question.Idempotency != nil {
		question.Idempotency.Fingerprint = nil
	}
	home, err := actors.Ask[*record.Reference](ctx, c.Actors, question)
	if errors.Is(err, reason.LoginNotFound) { // The rule says so itself.
		return addressed, nil
	}
	addressed.To = rules.WorkspaceID(home.GetId())
	return addressed, err
}

// toOwnOrNamed addresses a request to the caller's registry, or for System to that of the login which it names.
func (c *call) toOwnOrNamed(ctx context.Context, app, login string, body proto.Message) (actors.Call, error) {
	if !c.caller.IsSystem {
		return c.toOwnRegistry(body), nil
	}
	if _, err := c.platformOf(ctx, app); err != nil {
		return actors.Call{}, err
	}
	return c.toLogin(ctx, app, login, body)
}

func (c *call) toOwnRegistry(body proto.Message) actors.Call {
	return c.to(c.registryOf(c.caller.Person.ProfileId), body, c.caller.App,
		cmp.Or(c.caller.OriginalLogin, c.caller.Person.Login))
}

// forgetCaller is for a call whose token has no say in it. Not even a name in an audit field crosses between apps.
func (c *call) forgetCaller() {
	if !c.caller.IsSystem {
		c.caller = anonymous
	}
}
