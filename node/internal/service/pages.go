package service

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Invoke serves a request that a page makes, as if it had come with a token, which may be empty.
func Invoke[Response proto.Message](
	ctx context.Context, s *Service, token string, body proto.Message,
) (Response, error) {
	return InvokeOnce[Response](ctx, s, token, "", body)
}

// InvokeOnce is [Invoke] with an idempotency key.
func InvokeOnce[Response proto.Message](
	ctx context.Context, s *Service, token, key string, body proto.Message,
) (none Response, _ error) {
	method := Methods[slices.IndexFunc(Methods,
		func(m *Method) bool { return m.Input().FullName() == proto.MessageName(body) })]
	caller, err := s.Authenticate(ctx, method.Audience, token)
	if err != nil {
		return none, err
	}
	answer, err := s.Call(ctx, method, Request{
		Caller: caller, Token: token, Source: share.PayerIn(ctx), IdempotencyKey: key, Body: body,
	})
	if err != nil {
		return none, err
	}
	return answer.(Response), nil
}

// SystemToken returns the one that holds now.
func (s *Service) SystemToken() string { return string(s.currentSecrets().systemToken) }

// Settings returns an app without its kinds, providers and permissions. The result must not be changed.
func (s *Service) Settings(ctx context.Context, app string) (*v1.App, error) {
	return s.settingsOf(ctx, app)
}

// Apps returns all apps by name, without their kinds, and whether every registry has answered.
func (s *Service) Apps(ctx context.Context) (apps []*v1.App, isComplete bool) {
	found := s.appsByRegistry(ctx)
	apps = slices.Concat(slices.Collect(maps.Values(found))...)
	slices.SortFunc(apps, func(a, b *v1.App) int { return strings.Compare(a.Name, b.Name) })
	return apps, len(found) == int(s.Layout)
}

// Invitation is an invite as the holder of its code may see it.
type Invitation struct {
	*record.InvitePreview
	// Invitee has no person if nobody has registered the name.
	Invitee *record.LoginState
	link    *record.PreviewInvite
}

// PreviewInvite changes nothing.
func (s *Service) PreviewInvite(ctx context.Context, id uint64, login, code string) (found Invitation, err error) {
	if id == 0 || s.Layout.IsRegistry(rules.WorkspaceID(id)) || rules.IsMailQueue(rules.WorkspaceID(id)) {
		return found, access.ErrNoInvite
	}
	found.link = &record.PreviewInvite{Login: strings.ToValidUTF8(login, "?"), CodeHash: takeCode(&code).GetHash()}
	found.InvitePreview, err = actors.Read[*record.InvitePreview](ctx, s.Actors, rules.WorkspaceID(id), found.link)
	if err != nil {
		return found, err
	}
	found.Invitee, err = s.findLogin(ctx, found.App, login)
	if err != nil {
		return found, err
	}
	// Only the first answer has told the app and the inviter, on whom the invite's state depends.
	found.link = &record.PreviewInvite{
		Login: found.link.Login, CodeHash: found.link.CodeHash, ProfileId: found.Invitee.Person.GetProfileId(),
	}
	found.InvitePreview, err = askAboutInvite[*record.InvitePreview](ctx, s, found.Invite, found.link)
	if err != nil {
		return found, err
	}
	return found, s.markLapsed(ctx, found.Invite)
}

// askAboutInvite gives an invite's workspace the facts by which it judges whether the inviter could still send it.
func askAboutInvite[Answer proto.Message](
	ctx context.Context, s *Service, invite *v1.Invite, body proto.Message,
) (none Answer, err error) {
	facts := new(record.Facts)
	if inviter := invite.Audit.GetUpdatedById(); inviter != 0 {
		facts.Inviter, err = s.findProfile(ctx, inviter)
		if err != nil {
			return none, err
		}
	}
	return askAccessWith[Answer](ctx, &call{Service: s, caller: actors.System, isRead: true}, invite.WorkspaceId,
		body, "", facts)
}

// CheckRoom refuses an invite whose workspace can take no further member. In format 2, only accepting it does.
func (s *Service) CheckRoom(ctx context.Context, found Invitation) error {
	if s.Format() < record.Format3 {
		return nil
	}
	app, err := s.settingsOf(ctx, found.App)
	if err != nil {
		return err
	}
	newcomer := &record.Caller{App: found.App, Quotas: app.Quotas}
	refusal, err := s.consult(ctx, newcomer, found.Invite.WorkspaceId, &record.MayJoin{Invite: found.link})
	return cmp.Or(err, rules.ErrorOf(refusal))
}

// DeclineWithCode declines an invite for someone who cannot sign in.
func (s *Service) DeclineWithCode(ctx context.Context, found Invitation) error {
	if err := rules.NeedFormat(record.Format3, s.Format(), "declining an invite without signing in"); err != nil {
		return err
	}
	_, err := askAboutInvite[*record.Allowed](ctx, s, found.Invite, &record.DeclineWithCode{Invite: found.link})
	return err
}

// PreviewCode returns the login that a code is for, and does not use the code up.
func (s *Service) PreviewCode(ctx context.Context, purpose record.Purpose, text string) (*record.LoginState, error) {
	profile, code, err := s.parseCode(text)
	if err != nil {
		return nil, err
	}
	login, err := actors.Read[*record.LoginState](ctx, s.Actors, s.registryOf(profile),
		&record.CheckCode{ProfileId: profile, Purpose: purpose, Hash: code.Hash})
	if err != nil {
		return nil, err
	}
	login.CodeAddress = cmp.Or(login.CodeAddress, login.Person.Login) // A node of format 2 does not say.
	return login, nil
}

// DescribeFlow returns how far a workspace's flow has come.
func (s *Service) DescribeFlow(ctx context.Context, id uint64) (*record.FlowProgress, error) {
	return actors.Read[*record.FlowProgress](ctx, s.Actors, rules.WorkspaceID(id), &record.DescribeFlow{})
}
