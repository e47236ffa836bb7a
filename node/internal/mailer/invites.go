package mailer

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/wneessen/go-mail"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var states = map[outcome]v1.MailState{
	sent: v1.MailState_MAIL_STATE_SENT, refused: v1.MailState_MAIL_STATE_FAILED,
	deferred: v1.MailState_MAIL_STATE_PENDING, blocked: v1.MailState_MAIL_STATE_PENDING,
}

func (m *Mailer) sendInvite(
	ctx context.Context, host actors.Asker, message *record.Message, order *record.InviteMail,
) error {
	from := rules.WorkspaceID(message.Sender)
	report := &record.ReportMail{Mail: order, State: states[deferred], Error: "the workspace is not active"}
	switch err := m.checkInvite(ctx, host, from, order); {
	case errors.Is(err, reason.InviteNotFound):
		return nil
	case err == nil:
		letter, err := m.composeInvite(message, order)
		ended, why := m.attempt(ctx, letter, err)
		report.State, report.Error = states[ended], why
	case !errors.Is(err, reason.WorkspaceNotActive):
		return err
	}
	if report.State == v1.MailState_MAIL_STATE_FAILED {
		m.logger.Warn("an invite cannot be mailed; its code still works", "workspace", message.Sender, "invite",
			order.Invite.Id, "error", report.Error)
	}
	_, err := actors.Change[*record.Allowed](ctx, host, from, report)
	if report.State == v1.MailState_MAIL_STATE_SENT {
		return nil // Better an invite that still shows its mail as pending than a second mail.
	}
	return err
}

// checkInvite returns why a mail must not go out now. Only its registry knows of a sender who has been deactivated.
func (m *Mailer) checkInvite(
	ctx context.Context, host actors.Asker, from rules.WorkspaceID, order *record.InviteMail,
) error {
	if sent := order.Invite.Audit; sent.UpdatedById != 0 {
		home := m.layout.RegistryOf(rules.WorkspaceID(sent.UpdatedById))
		sender, err := actors.Read[*record.LoginState](ctx, host, home, &record.FindLogin{ProfileId: sent.UpdatedById})
		if err != nil {
			return err
		}
		if access.HasLapsed(sent, sender) {
			return access.ErrNoInvite
		}
	}
	_, err := actors.Read[*record.Allowed](ctx, host, from, &record.CheckMail{Mail: order})
	return err
}

func (m *Mailer) composeInvite(message *record.Message, order *record.InviteMail) (*mail.Msg, error) {
	code, err := m.unseal(order.Code)
	if err != nil {
		return nil, err
	}
	invite, head := order.Invite, order.Letterhead
	app, inviter, role := cmp.Or(head.GetDisplayName(), head.GetApp(), "Tenantry"), "The operator", "as a member"
	if message.Cause.ProfileId != 0 {
		inviter = quote(message.Cause.Login)
	}
	end := invite.ExpiresAt
	switch invite.Role {
	case v1.Role_ROLE_ADMIN:
		role = "as an administrator"
	case v1.Role_ROLE_GUEST:
		role = "as a guest until " + day(invite.GuestExpiresAt)
		if invite.GuestExpiresAt.AsTime().Before(end.AsTime()) { // An invite ends with the stay that it offers.
			end = invite.GuestExpiresAt
		}
	}
	values := fields.LinkValues{Code: code, Login: invite.Login, Workspace: message.Sender}
	subject := fmt.Sprintf("You are invited to %s in %s", quote(shorten(order.WorkspaceName)), shorten(app))
	return compose(invite.Login, subject,
		fmt.Sprintf("%x@invites.tenantry", m.keys.Fingerprint("mail", string(order.Code.Hash))), content{
			Opening: fmt.Sprintf("%s has invited you to the workspace %s in %s, %s.",
				inviter, quote(order.WorkspaceName), app, role),
			Action: "See the invite",
			Link: m.link(head.GetLinks().GetInvite(), "invite?workspace=${workspace}&login=${login}",
				head.GetApp(), values),
			Instruction: fmt.Sprintf("Sign in as %s, or sign up with that name, and accept with:", invite.Login),
			Workspace:   message.Sender,
			Code:        code,
			Command:     fmt.Sprintf("tenantry invite accept %s --workspace %d", code, message.Sender),
			Closing:     fmt.Sprintf("The invite lasts until %s. If you do not want to join, do nothing.", day(end)),
		})
}
