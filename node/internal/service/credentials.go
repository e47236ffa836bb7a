package service

import (
	"cmp"
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/registry/password"
)

// takePassword returns a password's hash and blanks it, so that no actor ever sees one. No password has no hash.
func (s *Service) takePassword(ctx context.Context, typed *string) (string, error) {
	if *typed == "" {
		return "", nil
	}
	ticket, err := s.hasher.Enter(share.PayerIn(ctx))
	if err != nil {
		return "", err
	}
	defer ticket.Leave()
	defer func() { *typed = "" }()
	return ticket.Hash(ctx, *typed)
}

// takeImportedHash returns a hash from another system as it is stored, and blanks it. No hash stays none.
func (s *Service) takeImportedHash(hash *string) (string, error) {
	if *hash == "" {
		return "", nil
	}
	stored, err := password.Import(*hash)
	*hash = ""
	if err != nil {
		return "", fields.Field("passwordHash").Invalid("%v", err)
	}
	return stored, rules.NeedFormat(password.FormatOf(stored), s.Format(), "a passwordHash of this scheme")
}

// checkPassword does the same work for a login that is unknown or inactive as for a wrong password.
// With the app's settings, it also refuses a login that has to verify its address first.
func (c *call) checkPassword(
	ctx context.Context, app, login, typed string, settings *v1.App,
) (*record.LoginState, error) {
	ticket, err := c.hasher.Enter(share.PayerIn(ctx)) // First, so that an overloaded node costs nobody an attempt.
	if err != nil {
		return nil, err
	}
	defer ticket.Leave()
	home, challenge, err := c.beginAttempt(ctx, app, login)
	if err != nil {
		return nil, err
	}
	switch matches, err := ticket.Matches(ctx, typed, challenge.PasswordHash); {
	case err != nil:
		return nil, err
	case !matches:
		return nil, registry.ErrCredentials
	}
	state, err := c.readLogin(ctx, home, &record.PassAttempt{App: app, Login: login, Challenge: challenge}, settings)
	if err == nil && password.IsImported(challenge.PasswordHash) &&
		password.ProvesWhole(typed, challenge.PasswordHash) {
		// After a failure here or below, the next sign-in tries again.
		if own, err := ticket.Hash(ctx, typed); err == nil {
			_, _ = actors.Change[*record.Allowed](ctx, c.Actors, home,
				&record.ReplaceHash{ProfileId: state.Person.ProfileId, Imported: challenge.PasswordHash, Own: own})
		}
	}
	return state, err
}

// checkPasswordOf is for a login that was found by its profile id, and may have been renamed since.
func (c *call) checkPasswordOf(
	ctx context.Context, login *record.LoginState, typed string,
) (*record.LoginState, error) {
	state, err := c.checkPassword(ctx, login.App, login.Person.Login, typed, nil)
	if err == nil && state.Person.ProfileId != login.Person.ProfileId {
		return nil, registry.ErrCredentials
	}
	return state, err
}

func (c *call) readLogin(
	ctx context.Context, home rules.WorkspaceID, question proto.Message, settings *v1.App,
) (*record.LoginState, error) {
	return actors.Ask[*record.LoginState](ctx, c.Actors,
		actors.Call{To: home, Caller: c.caller, Body: question, Facts: &record.Facts{App: settings}, Repeatable: true})
}

// beginAttempt also returns the registry that counts the attempt.
func (c *call) beginAttempt(ctx context.Context, app, login string) (rules.WorkspaceID, *record.Challenge, error) {
	home := c.Layout.RegistryForLogin(app, login)
	question := &record.BeginAttempt{App: app, Login: login, Source: uint64(c.source)}
	challenge, err := actors.Change[*record.Challenge](ctx, c.Actors, home, question)
	if profile := challenge.GetClaimedBy(); profile != 0 {
		home = c.registryOf(profile)
		challenge, err = actors.Change[*record.Challenge](ctx, c.Actors, home, question)
	}
	return home, challenge, err
}

// replayWithPassword returns the stored answer to a call that has a password in it, or nil.
// Whether a used key fits tells whether the password is right, so that counts as an attempt at it.
func replayWithPassword[Answer proto.Message](
	ctx context.Context, c *call, app, login string, call actors.Call,
) (none Answer, err error) {
	if call.Idempotency == nil {
		return none, nil
	}
	call.Idempotency = proto.CloneOf(call.Idempotency)
	call.Idempotency.ReplayOnly = true
	first, misfit := ask[Answer](ctx, c.Service, call)
	if !first.ProtoReflect().IsValid() && !errors.Is(misfit, reason.KeyReused) {
		return none, misfit
	}
	home, challenge, err := c.beginAttempt(ctx, app, login)
	if err = cmp.Or(err, misfit); err != nil {
		return none, err
	}
	_, err = actors.Change[*record.Allowed](ctx, c.Actors, home,
		&record.WithdrawAttempt{App: app, Login: login, Attempt: challenge.Attempt})
	return first, err
}

func signOut(ctx context.Context, c *call, request *v1.SignOutRequest) (*v1.SignOutResponse, error) {
	profile := c.caller.Person.GetProfileId()
	if c.caller.IsSystem && request.Login == "" {
		return nil, errSystemIsNoLogin
	}
	change, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	if c.caller.IsSystem {
		named, err := c.findLogin(ctx, request.App, request.Login)
		if err != nil {
			return nil, err
		}
		profile = named.GetPerson().GetProfileId()
	}
	defer c.forgetLoginStatus(profile)
	return ask[*v1.SignOutResponse](ctx, c.Service, change)
}

func changePassword(
	ctx context.Context, c *call, request *v1.ChangePasswordRequest,
) (*v1.ChangePasswordResponse, error) {
	defer c.forgetLoginStatus(c.caller.Person.ProfileId)
	change := c.toOwnRegistry(&v1.ChangePasswordRequest{})
	own, err := c.findProfile(ctx, c.caller.Person.ProfileId) // The token may have an earlier name.
	if err != nil {
		return nil, err
	}
	// After a success the token and the old password are both wrong, so a retry must be spotted first.
	if first, err := replayWithPassword[*v1.ChangePasswordResponse](ctx, c, c.caller.App,
		cmp.Or(own.Person, c.caller.Person).Login, change); first != nil || err != nil {
		return first, err
	}
	own, err = c.checkToken(ctx, c.caller)
	if err != nil {
		return nil, err
	}
	if _, err := c.checkPasswordOf(ctx, own, request.OldPassword); err != nil {
		return nil, err
	}
	hash, err := c.takePassword(ctx, &request.NewPassword)
	if err != nil {
		return nil, err
	}
	change.Facts = &record.Facts{PasswordHash: hash}
	return ask[*v1.ChangePasswordResponse](ctx, c.Service, change)
}

func setPassword(ctx context.Context, c *call, request *v1.SetPasswordRequest) (*v1.SetPasswordResponse, error) {
	change, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	login, err := c.findLogin(ctx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	hash, err := c.takePassword(ctx, &request.Password)
	if err != nil {
		return nil, err
	}
	defer c.forgetLoginStatus(login.Person.GetProfileId())
	change.Facts = &record.Facts{PasswordHash: hash}
	return ask[*v1.SetPasswordResponse](ctx, c.Service, change)
}
