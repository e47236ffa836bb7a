package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/mailer"
)

// takeCode returns a code's hash and blanks it, so that no actor ever sees one.
func takeCode(code *string) *record.InviteCode {
	if *code == "" {
		return nil
	}
	hash := sha256.Sum256([]byte(*code))
	*code = ""
	return &record.InviteCode{Hash: hash[:]}
}

// checkMailbox looks at an address as it was typed, so it comes before the fields are cleaned.
func checkMailbox(request proto.Message) error {
	switch r := request.(type) {
	case *v1.CreateInviteRequest:
		return mailer.CheckMailbox("login", r.Login)
	case *v1.CreateLoginRequest:
		return mailer.CheckMailbox("login", r.Login)
	case *v1.SendVerificationRequest:
		return cmp.Or(mailer.CheckMailbox("login", r.Login), mailer.CheckMailbox("newLogin", r.NewLogin))
	case *v1.SendPasswordResetRequest:
		return mailer.CheckMailbox("login", r.Login)
	case *v1.RenameLoginRequest:
		return mailer.CheckMailbox("newLogin", r.NewLogin)
	}
	return nil
}

func createInvite(ctx context.Context, c *call, request *v1.CreateInviteRequest) (*v1.CreateInviteResponse, error) {
	secret := rand.Text() // 130 bits.
	sealed := c.Keys.Seal(secret)
	facts := &record.Facts{Code: takeCode(&secret)}
	facts.Code.Sealed, facts.Code.ByMail = sealed, c.SendsMail && !request.SkipMail && rules.IsAddress(request.Login)
	facts.Code.IsRequired = c.badMailbox != nil
	app, err := c.appOf(ctx, request.WorkspaceId)
	if err == nil && facts.Code.ByMail {
		facts.App, err = c.findApp(ctx, &record.FindApp{Name: app})
	}
	if err == nil {
		if err = c.badMailbox; err == nil || !facts.Code.ByMail {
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
	_, err := c.Actors.Ask(ctx, actors.Call{
		To: rules.WorkspaceID(c.caller.Person.ProfileId), Caller: c.caller, Body: request,
	})
	return err
}

func acceptInvite(ctx context.Context, c *call, request *v1.AcceptInviteRequest) (*v1.AcceptInviteResponse, error) {
	return answerInvite[*v1.AcceptInviteResponse](ctx, c, request, takeCode(&request.Code))
}

func declineInvite(ctx context.Context, c *call, request *v1.DeclineInviteRequest) (*v1.DeclineInviteResponse, error) {
	return answerInvite[*v1.DeclineInviteResponse](ctx, c, request, takeCode(&request.Code))
}

func answerInvite[Answer proto.Message](
	ctx context.Context, c *call, request workspaceRequest, code *record.InviteCode,
) (none Answer, err error) {
	id := rules.WorkspaceID(request.GetWorkspaceId())
	if c.Layout.IsRegistry(id) {
		return none, access.ErrNoInvite
	}
	if err := c.refreshCaller(ctx); err != nil {
		return none, err
	}
	own := c.caller
	sent, err := actors.Read[*v1.Audit](ctx, c.Actors, id,
		&record.FindInviter{Login: own.Person.Login, CodeHash: code.GetHash()})
	if err != nil {
		return none, err
	}
	facts := &record.Facts{Code: code}
	facts.Unverified = rules.MustVerify(&v1.App{VerifyAddresses: own.VerifyAddresses},
		&record.LoginState{Person: own.Person, Verified: own.Verified})
	if sent.UpdatedById != 0 {
		facts.Inviter, err = c.findProfile(ctx, sent.UpdatedById)
	}
	if err == nil {
		facts.Name, err = c.nameOf(ctx, own.Person.ProfileId)
	}
	if err != nil {
		return none, err
	}
	return askAccess[Answer](ctx, c, request, "", facts)
}

// markLapsed shows an invite as cancelled whose sender has been deactivated, of which its workspace hears nothing.
func (s *Service) markLapsed(ctx context.Context, invites ...*v1.Invite) (err error) {
	senders := map[uint64]*record.LoginState{}
	for _, invite := range invites {
		sender := invite.GetAudit().GetUpdatedById()
		if invite.GetState() != v1.InviteState_INVITE_STATE_PENDING || sender == 0 {
			continue
		}
		if senders[sender] == nil {
			senders[sender], err = s.findProfile(ctx, sender)
			if err != nil {
				return err
			}
		}
		if access.HasLapsed(invite.Audit, senders[sender]) {
			invite.State = v1.InviteState_INVITE_STATE_CANCELLED
			if invite.Mail == v1.MailState_MAIL_STATE_PENDING {
				invite.Mail = v1.MailState_MAIL_STATE_NONE
			}
		}
	}
	return nil
}

func listInvites(ctx context.Context, c *call, request *v1.ListInvitesRequest) (*v1.ListInvitesResponse, error) {
	page, err := askAccess[*v1.ListInvitesResponse](ctx, c, request, "", new(record.Facts))
	return page, cmp.Or(err, c.markLapsed(ctx, page.GetInvites()...))
}

func getInvite(ctx context.Context, c *call, request *v1.GetInviteRequest) (*v1.GetInviteResponse, error) {
	found, err := askAccess[*v1.GetInviteResponse](ctx, c, request, "", new(record.Facts))
	return found, cmp.Or(err, c.markLapsed(ctx, found.GetInvite()))
}

// Each of a page's invites is read from its own workspace.
const invitesPerOwnPage = 100

func listMyInvites(ctx context.Context, c *call, request *v1.ListMyInvitesRequest) (*v1.ListMyInvitesResponse, error) {
	if c.caller.IsSystem {
		return nil, errSystemIsNoLogin
	}
	if err := cmp.Or(c.refreshCaller(ctx), c.awaitIndexes(ctx)); err != nil {
		return nil, err
	}
	app, login := c.caller.App, c.caller.Person.Login
	question := &record.FindInvitations{
		App: app, Login: login, Limit: uint32(min(rules.PageSize(request), invitesPerOwnPage)),
	}
	// Its fields have been checked.
	if after, _ := rules.PageStart(request); len(after) == len(rules.Number(question.After)) {
		question.After = after.LastNumber()
	}
	inviting, err := ask[*record.InvitingWorkspaces](ctx, c.Service, c.toName(app, login, question))
	if err != nil {
		return nil, err
	}
	page := new(v1.ListMyInvitesResponse)
	for _, id := range inviting.WorkspaceIds {
		invite, err := askAccessWith[*v1.Invite](ctx, c, id, &record.FindInvite{Login: login}, "", new(record.Facts))
		if err = cmp.Or(err, c.markLapsed(ctx, invite)); err != nil {
			return nil, err
		}
		if invite.State == v1.InviteState_INVITE_STATE_PENDING {
			page.Invites = append(page.Invites, invite)
		}
	}
	if inviting.CutAt != 0 {
		page.NextPageToken = rules.PageToken(c.Format(), request, rules.Number(inviting.CutAt))
	}
	return page, nil
}
