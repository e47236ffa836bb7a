package service

import (
	"cmp"
	"context"
	"errors"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

// takePassword returns a password's hash and blanks it, so that no actor ever sees one. No password has no hash.
func (s *Service) takePassword(ctx context.Context, password *string) (string, error) {
	if *password == "" {
		return "", nil
	}
	ticket, err := s.hasher.Enter(share.PayerIn(ctx))
	if err != nil {
		return "", err
	}
	defer ticket.Leave()
	defer func() { *password = "" }()
	return ticket.Hash(ctx, *password)
}

// checkPassword does the same work for a login that is unknown or inactive as for a wrong password.
func (c *call) checkPassword(ctx context.Context, app, login, password string) (*record.LoginState, error) {
	ticket, err := c.hasher.Enter(share.PayerIn(ctx)) // First, so that an overloaded node costs nobody an attempt.
	if err != nil {
		return nil, err
	}
	defer ticket.Leave()
	challenge, err := c.beginAttempt(ctx, app, login)
	if err != nil {
		return nil, err
	}
	switch matches, err := ticket.Matches(ctx, password, challenge.PasswordHash); {
	case err != nil:
		return nil, err
	case !matches:
		return nil, registry.ErrCredentials
	}
	return actors.Read[*record.LoginState](ctx, c.Actors, c.Layout.RegistryForLogin(app, login), &record.PassAttempt{App: app, Login: login, Challenge: challenge})
}

func (c *call) beginAttempt(ctx context.Context, app, login string) (*record.Challenge, error) {
	return actors.Read[*record.Challenge](ctx, c.Actors, c.Layout.RegistryForLogin(app, login), &record.BeginAttempt{App: app, Login: login, Source: uint64(c.source)})
}

// replayWithPassword returns the stored answer to a call that has a password in it, or nil.
// Whether a used key fits tells whether the password is right, so that counts as an attempt at it.
func replayWithPassword[Answer proto.Message](ctx context.Context, c *call, app, login string, call actors.Call) (none Answer, err error) {
	if call.Idempotency == nil {
		return none, nil
	}
	call.Idempotency = proto.CloneOf(call.Idempotency)
	call.Idempotency.ReplayOnly = true
	first, misfit := ask[Answer](ctx, c.Service, call)
	if !first.ProtoReflect().IsValid() && !errors.Is(misfit, reason.KeyReused) {
		return none, misfit
	}
	challenge, err := c.beginAttempt(ctx, app, login)
	if err = cmp.Or(err, misfit); err != nil {
		return none, err
	}
	_, err = actors.Read[*record.Allowed](ctx, c.Actors, call.To, &record.WithdrawAttempt{App: app, Login: login, Attempt: challenge.Attempt})
	return first, err
}

func (s *Service) newSession(app string, login *record.LoginState) (*v1.SignInResponse, error) {
	token, expires, err := s.currentSecrets().tokens.Issue(app, login, s.Now())
	return &v1.SignInResponse{Token: token, ExpiresAt: timestamppb.New(expires), ProfileId: login.Person.ProfileId}, err
}

func signIn(ctx context.Context, c *call, request *v1.SignInRequest) (*v1.SignInResponse, error) {
	if _, err := c.platformOf(ctx, request.App); err != nil {
		return nil, err
	}
	login, err := c.checkPassword(ctx, request.App, request.Login, request.Password)
	if err != nil {
		return nil, err
	}
	return c.newSession(request.App, login)
}

func issueToken(ctx context.Context, c *call, request *v1.IssueTokenRequest) (*v1.IssueTokenResponse, error) {
	if _, err := c.platformOf(ctx, request.App); err != nil {
		return nil, err
	}
	login, err := actors.Read[*record.LoginState](ctx, c.Actors, c.Layout.RegistryForLogin(request.App, request.Login), request)
	if err != nil {
		return nil, err
	}
	session, err := c.newSession(request.App, login)
	return &v1.IssueTokenResponse{Token: session.GetToken(), ExpiresAt: session.GetExpiresAt(), ProfileId: session.GetProfileId()}, err
}

func refreshToken(ctx context.Context, c *call, _ *v1.RefreshTokenRequest) (*v1.RefreshTokenResponse, error) {
	login, err := c.checkToken(ctx, c.caller)
	if err != nil {
		return nil, err
	}
	session, err := c.newSession(c.caller.App, login)
	return &v1.RefreshTokenResponse{Token: session.GetToken(), ExpiresAt: session.GetExpiresAt(), ProfileId: session.GetProfileId()}, err
}

func signOut(ctx context.Context, c *call, request *v1.SignOutRequest) (*v1.SignOutResponse, error) {
	defer c.forgetLoginStatus(c.caller.App, c.caller.Person.Login)
	return ask[*v1.SignOutResponse](ctx, c.Service, c.toLogin(c.caller.App, c.caller.Person.Login, request))
}

func changePassword(ctx context.Context, c *call, request *v1.ChangePasswordRequest) (*v1.ChangePasswordResponse, error) {
	app, login := c.caller.App, c.caller.Person.Login
	defer c.forgetLoginStatus(app, login)
	change := c.toLogin(app, login, &v1.ChangePasswordRequest{})
	// After a success the token and the old password are both wrong, so a retry must be spotted first.
	if first, err := replayWithPassword[*v1.ChangePasswordResponse](ctx, c, app, login, change); first != nil || err != nil {
		return first, err
	}
	if _, err := c.checkToken(ctx, c.caller); err != nil {
		return nil, err
	}
	if _, err := c.checkPassword(ctx, app, login, request.OldPassword); err != nil {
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
	if _, err := c.platformOf(ctx, request.App); err != nil {
		return nil, err
	}
	hash, err := c.takePassword(ctx, &request.Password)
	if err != nil {
		return nil, err
	}
	defer c.forgetLoginStatus(request.App, request.Login)
	change := c.toLogin(request.App, request.Login, request)
	change.Facts = &record.Facts{PasswordHash: hash}
	return ask[*v1.SetPasswordResponse](ctx, c.Service, change)
}
