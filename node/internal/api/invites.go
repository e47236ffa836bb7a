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
	inviter, err := actors.Read[*record.Person](ctx, c.Host, id, &record.FindInviter{Login: c.caller.Person.Login, CodeHash: code.Hash})
	if err != nil {
		return none, err
	}
	facts := &record.Facts{Code: code}
	if inviter.ProfileId != 0 { // A workspace does not hear of it when a login is deactivated.
		state, err := c.findLogin(ctx, c.caller.App, inviter.Login)
		if err != nil {
			return none, err
		}
		if !state.IsActive || state.Person.GetProfileId() != inviter.ProfileId {
			facts.Objection, _ = objection(reason.InviteNotPending.Errorf("the login that sent the invite is not active: it takes a new one to join"))
		}
	}
	return askAccess[Answer](ctx, c, request, "", facts)
}
