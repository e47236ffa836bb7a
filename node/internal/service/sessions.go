package service

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

// A refresh token is this, and then the profile id, the session id, the count of refreshes, and their keyed hash.
const refreshTokenPrefix = "tenantry-refresh-"

const refreshTokenNumbers = 3 * 8

var refreshEncoding = base64.RawURLEncoding.Strict()

func (s *Service) refreshTokenFor(session *record.RotateSession) string {
	numbers := string(rules.Number(session.ProfileId) + rules.Number(session.SessionId) +
		rules.Number(session.Refreshes))
	return refreshTokenPrefix +
		refreshEncoding.EncodeToString(append([]byte(numbers), s.Keys.Fingerprint("refresh token", numbers)...))
}

func (s *Service) parseRefreshToken(text string) (*record.RotateSession, error) {
	raw, err := refreshEncoding.DecodeString(strings.TrimPrefix(text, refreshTokenPrefix))
	if err != nil || len(raw) < refreshTokenNumbers {
		return nil, registry.ErrSessionEnded
	}
	number := binary.BigEndian.Uint64
	session := &record.RotateSession{ProfileId: number(raw), SessionId: number(raw[8:]), Refreshes: number(raw[16:])}
	if subtle.ConstantTimeCompare([]byte(text), []byte(s.refreshTokenFor(session))) != 1 {
		return nil, registry.ErrSessionEnded
	}
	return session, nil
}

var errFirstAnswerEnded = reason.TokenInvalid.Errorf(
	"the session or token that this Idempotency-Key was first answered with has ended: sign in again")

// signIfLive is for a grant that may be a stored answer, whose session may have ended since.
func (c *call) signIfLive(ctx context.Context, app *v1.App, grant *record.SessionGrant) (*v1.SignInResponse, error) {
	signed, err := c.sign(ctx, app, grant) // First, so that no key that is newer than the check signs it.
	if err != nil || c.key == "" {
		return signed, err
	}
	_, err = c.checkToken(ctx, &record.Caller{
		Person: grant.Login.Person, Epoch: grant.Login.Epoch, SessionId: grant.SessionId,
	})
	if errors.Is(err, reason.TokenInvalid) {
		return nil, errFirstAnswerEnded
	}
	return signed, err
}

// sign returns the tokens of a grant.
func (s *Service) sign(ctx context.Context, app *v1.App, grant *record.SessionGrant) (*v1.SignInResponse, error) {
	if err := s.ensureKeysFor(ctx, app); err != nil { // A restored cluster has not been told yet.
		return nil, err
	}
	token, expires, err := s.currentSecrets().tokens.Issue(grant, app.TokenAlgorithm)
	signed := &v1.SignInResponse{
		Token: token, ExpiresAt: timestamppb.New(expires), ProfileId: grant.Login.Person.ProfileId,
	}
	if grant.SessionId != 0 {
		signed.RefreshToken = s.refreshTokenFor(&record.RotateSession{
			ProfileId: signed.ProfileId, SessionId: grant.SessionId, Refreshes: grant.Refreshes,
		})
	}
	return signed, err
}

func (s *Service) sessionFacts(app *v1.App) *record.Facts {
	return &record.Facts{App: app, SessionGeneration: s.KeyGenerations().GetSessions()}
}

// cleanUserAgent makes text of whatever a header holds.
func (c *call) cleanUserAgent() string {
	return fields.Shorten(string(slices.DeleteFunc([]rune(c.userAgent), unicode.IsControl)))
}

// admit returns the tokens for a login that has proven who it is.
func (c *call) admit(
	ctx context.Context, app *v1.App, login *record.LoginState, remember bool,
) (*v1.SignInResponse, error) {
	if !remember {
		return c.sign(ctx, app, &record.SessionGrant{Login: login, IssuedAt: timestamppb.New(c.Now())})
	}
	profile := login.Person.ProfileId
	// With the epoch in its scope, a password that is proven again after a sign-out starts a new session.
	start := c.to(c.registryOf(profile), &record.StartSession{Login: login, UserAgent: c.cleanUserAgent()},
		fmt.Sprint("session ", profile, " ", login.Epoch))
	start.Facts = c.sessionFacts(app)
	grant, err := ask[*record.SessionGrant](ctx, c.Service, start)
	if err != nil {
		return nil, err
	}
	return c.signIfLive(ctx, app, grant)
}

func signIn(ctx context.Context, c *call, request *v1.SignInRequest) (*v1.SignInResponse, error) {
	c.caller = anonymous
	app, err := c.settingsOf(ctx, request.App)
	if err != nil {
		return nil, err
	}
	login, err := c.checkPassword(ctx, request.App, request.Login, request.Password, app)
	if err != nil {
		return nil, err
	}
	return c.admit(ctx, app, login, request.Remember)
}

func issueToken(ctx context.Context, c *call, request *v1.IssueTokenRequest) (*v1.IssueTokenResponse, error) {
	app, err := c.settingsOf(ctx, request.App)
	if err != nil {
		return nil, err
	}
	login, err := c.loginToIssueFor(ctx, app, request)
	if c.key != "" && c.Format() >= record.Format3 {
		login, err = c.pinLogin(ctx, request, login, err)
	}
	if err != nil {
		return nil, err
	}
	signed, err := c.admit(ctx, app, login, request.Remember)
	return &v1.IssueTokenResponse{
		Token: signed.GetToken(), ExpiresAt: signed.GetExpiresAt(), ProfileId: signed.GetProfileId(),
		RefreshToken: signed.GetRefreshToken(),
	}, err
}

func (c *call) loginToIssueFor(
	ctx context.Context, app *v1.App, request *v1.IssueTokenRequest,
) (*record.LoginState, error) {
	found, err := c.findLogin(ctx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	home := c.Layout.RegistryForLogin(request.App, request.Login)
	if profile := found.Person.GetProfileId(); profile != 0 {
		home = c.registryOf(profile)
	}
	return c.readLogin(ctx, home, request, app)
}

// pinLogin takes what a name means now, or why it can have no token, and returns what it meant when the call's key was
// first used. So a retry gets no token of the name's next holder.
func (c *call) pinLogin(
	ctx context.Context, request *v1.IssueTokenRequest, now *record.LoginState, refused error,
) (*record.LoginState, error) {
	refusal, err := objection(refused)
	if err != nil {
		return nil, err
	}
	generation := c.KeyGenerations().GetSessions()
	pin := c.to(c.Layout.RegistryForLogin(request.App, request.Login),
		&record.PinLogin{Login: now, SessionGeneration: generation},
		"token", request.App, request.Login)
	pin.Facts = &record.Facts{Objection: refusal}
	first, err := ask[*record.PinLogin](ctx, c.Service, pin)
	switch {
	case errors.Is(err, reason.DiskFull): // A token needs no write.
		return now, refused
	case err != nil:
		return nil, err
	case first.SessionGeneration < generation:
		return nil, errFirstAnswerEnded
	case first.Login.Person.ProfileId == now.GetPerson().GetProfileId() && first.Login.Epoch == now.Epoch:
		return now, refused
	}
	present, err := c.checkToken(ctx, &record.Caller{Person: first.Login.Person, Epoch: first.Login.Epoch})
	if errors.Is(err, reason.TokenInvalid) {
		return nil, errFirstAnswerEnded
	}
	return present, err
}

func refreshToken(ctx context.Context, c *call, request *v1.RefreshTokenRequest) (*v1.RefreshTokenResponse, error) {
	app, err := c.settingsOf(ctx, c.caller.App)
	if err != nil {
		return nil, err
	}
	login, err := c.readLogin(ctx, c.registryOf(c.caller.Person.ProfileId), request, app)
	if err != nil {
		return nil, err
	}
	signed, err := c.admit(ctx, app, login, false)
	return &v1.RefreshTokenResponse{
		Token: signed.GetToken(), ExpiresAt: signed.GetExpiresAt(), ProfileId: signed.GetProfileId(),
	}, err
}

// askForSession makes a call that is answered with a grant, with a secret in place of a token. That scopes its key.
func (c *call) askForSession(
	ctx context.Context, profile uint64, secret string, body proto.Message, code *record.InviteCode, whenGone error,
) (*v1.SignInResponse, error) {
	c.caller = anonymous
	login, err := c.findProfile(ctx, profile)
	if err != nil || login.Person == nil {
		return nil, cmp.Or(err, whenGone)
	}
	app, err := c.settingsOf(ctx, login.App)
	if err != nil {
		return nil, err
	}
	question := c.to(c.registryOf(profile), body, secret)
	question.Facts = c.sessionFacts(app)
	question.Facts.Code = code
	grant, err := ask[*record.SessionGrant](ctx, c.Service, question)
	switch {
	case err != nil:
		return nil, err
	case grant.Login == nil:
		c.forgetLoginStatus(profile)
		return nil, reason.TokenInvalid.Errorf(
			"the refresh token has been used before, so its session has been ended: sign in again")
	}
	return c.signIfLive(ctx, app, grant)
}

func refreshSession(
	ctx context.Context, c *call, request *v1.RefreshSessionRequest,
) (*v1.RefreshSessionResponse, error) {
	session, err := c.parseRefreshToken(request.RefreshToken)
	if err != nil {
		return nil, err
	}
	if c.key != "" {
		session.KeyHash = c.Keys.Fingerprint("refresh key", c.key)
	}
	signed, err := c.askForSession(ctx, session.ProfileId, request.RefreshToken, session, nil, registry.ErrSessionEnded)
	return &v1.RefreshSessionResponse{
		Token: signed.GetToken(), ExpiresAt: signed.GetExpiresAt(), ProfileId: signed.GetProfileId(),
		RefreshToken: signed.GetRefreshToken(),
	}, err
}

func listSessions(ctx context.Context, c *call, request *v1.ListSessionsRequest) (*v1.ListSessionsResponse, error) {
	question, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	question.Facts = c.sessionFacts(nil)
	return ask[*v1.ListSessionsResponse](ctx, c.Service, question)
}

func endSession(ctx context.Context, c *call, request *v1.EndSessionRequest) (*v1.EndSessionResponse, error) {
	change, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	change.Facts = c.sessionFacts(nil)
	profile, err := ask[*record.Reference](ctx, c.Service, change)
	c.forgetLoginStatus(cmp.Or(profile.GetId(), c.caller.Person.ProfileId))
	return &v1.EndSessionResponse{}, err
}
