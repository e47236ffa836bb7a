package service

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/mailer"
)

// takeCode returns a code's hash and blanks it, so that no actor ever sees one.
func takeCode(code *string) *record.InviteCode {
	hash := sha256.Sum256([]byte(*code))
	*code = ""
	return &record.InviteCode{Hash: hash[:]}
}

// checkMailbox looks at an invite's address as it was typed, so it comes before the fields are cleaned.
func (s *Service) checkMailbox(request proto.Message) error {
	if invite, is := request.(*v1.CreateInviteRequest); is && s.SendsMail && !invite.SkipMail {
		return mailer.CheckMailbox(invite.Login)
	}
	return nil
}

func createInvite(ctx context.Context, c *call, request *v1.CreateInviteRequest) (*v1.CreateInviteResponse, error) {
	secret := rand.Text() // 130 bits.
	sealed := c.Keys.Seal(secret)
	facts := &record.Facts{Code: takeCode(&secret)}
	facts.Code.Sealed, facts.Code.ByMail = sealed, c.SendsMail && !request.SkipMail && mailer.IsAddress(request.Login)
	app, err := c.appOf(ctx, request.WorkspaceId)
	if err == nil && facts.Code.ByMail {
		facts.App, err = c.findApp(ctx, &record.FindApp{Name: app})
	}
	if err == nil {
		if err = c.badMailbox; err == nil {
			err = c.countInvite(ctx, &record.CountInvite{})
		}
		facts.Objection, err = objection(err)
	}
	if err != nil {
		return nil, err
	}
	created, err := askAccess[*v1.CreateInviteResponse](ctx, c, request, request.Login, facts)
	isInDoubt := errors.Is(err, reason.PartitionUnavailable) || ctx.Err() != nil
	if facts.Objection == nil && created.GetCode() != sealed && !isInDoubt { // It was refused, or is a retry.
		_ = c.countInvite(ctx, &record.CountInvite{Undo: true}) // A failure costs the inviter one of today's invites.
	}
	if err != nil {
		return nil, err
	}
	created.Code, err = c.Keys.Unseal(created.Code) // A retry gets the code of its first attempt.
	return created, err
}

// countInvite tells the caller's profile, since their quota holds across workspaces.
func (c *call) countInvite(ctx context.Context, request *record.CountInvite) error {
	if c.caller.Quotas.GetInvitesPerDay() == 0 {
		return nil
	}
	_, err := c.Actors.Ask(ctx, actors.Call{To: rules.WorkspaceID(c.caller.Person.ProfileId), Caller: c.caller, Body: request})
	return err
}

func acceptInvite(ctx context.Context, c *call, request *v1.AcceptInviteRequest) (*v1.AcceptInviteResponse, error) {
	return answerInvite[*v1.AcceptInviteResponse](ctx, c, request, takeCode(&request.Code))
}

func declineInvite(ctx context.Context, c *call, request *v1.DeclineInviteRequest) (*v1.DeclineInviteResponse, error) {
	return answerInvite[*v1.DeclineInviteResponse](ctx, c, request, takeCode(&request.Code))
}

func answerInvite[Answer proto.Message](ctx context.Context, c *call, request workspaceRequest, code *record.InviteCode) (none Answer, err error) {
	id := rules.WorkspaceID(request.GetWorkspaceId())
	if c.Layout.IsRegistry(id) {
		return none, workspace.ErrNoInvite
	}
	sent, err := actors.Read[*v1.Audit](ctx, c.Actors, id, &record.FindInviter{Login: c.caller.Person.Login, CodeHash: code.Hash})
	if err != nil {
		return none, err
	}
	facts := &record.Facts{Code: code}
	if sent.UpdatedById != 0 {
		if facts.Inviter, err = c.findLogin(ctx, c.caller.App, sent.UpdatedBy); err != nil {
			return none, err
		}
	}
	return askAccess[Answer](ctx, c, request, "", facts)
}

// listInvites shows an invite as cancelled whose sender has been deactivated, of which its workspace hears nothing.
func listInvites(ctx context.Context, c *call, request *v1.ListInvitesRequest) (*v1.ListInvitesResponse, error) {
	page, err := askAccess[*v1.ListInvitesResponse](ctx, c, request, "", new(record.Facts))
	if err != nil {
		return nil, err
	}
	app, err := c.appOf(ctx, request.WorkspaceId)
	senders := map[string]*record.LoginState{}
	for _, invite := range page.Invites {
		sent := invite.Audit
		if invite.State != v1.InviteState_INVITE_STATE_PENDING || sent.UpdatedById == 0 || err != nil {
			continue
		}
		if senders[sent.UpdatedBy] == nil {
			senders[sent.UpdatedBy], err = c.findLogin(ctx, app, sent.UpdatedBy)
		}
		if workspace.HasLapsed(sent, senders[sent.UpdatedBy]) {
			if invite.State = v1.InviteState_INVITE_STATE_CANCELLED; invite.Mail == v1.MailState_MAIL_STATE_PENDING {
				invite.Mail = v1.MailState_MAIL_STATE_NONE
			}
		}
	}
	return page, err
}
