package api

import (
	"context"
	"crypto/rand"
	"crypto/sha256"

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

func createInvite(ctx context.Context, c *call, request *v1.CreateInviteRequest) (*v1.CreateInviteResponse, error) {
	secret := rand.Text() // 130 bits.
	sealed := c.Keys.Seal(secret)
	code := takeCode(&secret)
	code.Sealed, code.ByMail = sealed, c.SendsMail && mailer.IsAddress(request.Login)
	created, err := askAccess[*v1.CreateInviteResponse](ctx, c, request, request.Login, &record.Facts{Code: code})
	if err != nil {
		return nil, err
	}
	created.Code, err = c.Keys.Unseal(created.Code) // A retry gets the code of its first attempt.
	return created, err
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
	sent, err := actors.Read[*v1.Audit](ctx, c.Host, id, &record.FindInviter{Login: c.caller.Person.Login, CodeHash: code.Hash})
	if err != nil {
		return none, err
	}
	facts := &record.Facts{Code: code}
	switch lapsed, err := c.hasLapsed(ctx, c.caller.App, sent, map[string]*record.LoginState{}); {
	case err != nil:
		return none, err
	case lapsed:
		facts.Objection = rules.RefusalOf(reason.InviteNotPending.Errorf("the login that sent the invite has been deactivated: it takes a new one to join"))
	}
	return askAccess[Answer](ctx, c, request, "", facts)
}

// hasLapsed reports whether the sender of a pending invite has been deactivated since, of which its workspace hears nothing.
func (s *Server) hasLapsed(ctx context.Context, app string, sent *v1.Audit, known map[string]*record.LoginState) (_ bool, err error) {
	if sent.UpdatedById == 0 {
		return false, nil
	}
	if known[sent.UpdatedBy] == nil {
		if known[sent.UpdatedBy], err = s.findLogin(ctx, app, sent.UpdatedBy); err != nil {
			return false, err
		}
	}
	sender := known[sent.UpdatedBy]
	return !sender.IsActive || sender.Person.GetProfileId() != sent.UpdatedById || sender.ReactivatedAt.AsTime().After(sent.UpdatedAt.AsTime()), nil
}

func listInvites(ctx context.Context, c *call, request *v1.ListInvitesRequest) (*v1.ListInvitesResponse, error) {
	page, err := askAccess[*v1.ListInvitesResponse](ctx, c, request, "", new(record.Facts))
	if err != nil {
		return nil, err
	}
	app, err := c.appOf(ctx, request.WorkspaceId)
	senders := map[string]*record.LoginState{}
	for _, invite := range page.Invites {
		lapsed := false
		if invite.State == v1.InviteState_INVITE_STATE_PENDING && err == nil {
			lapsed, err = c.hasLapsed(ctx, app, invite.Audit, senders)
		}
		if lapsed {
			invite.State = v1.InviteState_INVITE_STATE_CANCELLED
		}
	}
	return page, err
}
