package mailer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	htmltemplate "html/template"
	"strconv"
	"text/template"

	"github.com/wneessen/go-mail"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var states = map[outcome]v1.MailState{
	sent: v1.MailState_MAIL_STATE_SENT, refused: v1.MailState_MAIL_STATE_FAILED,
	deferred: v1.MailState_MAIL_STATE_PENDING, blocked: v1.MailState_MAIL_STATE_PENDING,
}

func (m *Mailer) sendInvite(ctx context.Context, host *actors.Host, message *record.Message, order *record.InviteMail) error {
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
		m.logger.Warn("an invite cannot be mailed; its code still works", "workspace", message.Sender, "invite", order.Invite.Id, "error", report.Error)
	}
	_, err := actors.Read[*record.Allowed](ctx, host, from, report)
	if report.State == v1.MailState_MAIL_STATE_SENT {
		return nil // Better an invite that still shows its mail as pending than a second mail.
	}
	return err
}

// checkInvite returns why a mail must not go out now. Only its registry knows of a sender who has been deactivated.
func (m *Mailer) checkInvite(ctx context.Context, host *actors.Host, from rules.WorkspaceID, order *record.InviteMail) error {
	if sent := order.Invite.Audit; sent.UpdatedById != 0 {
		home := m.layout.RegistryOf(rules.WorkspaceID(sent.UpdatedById))
		sender, err := actors.Read[*record.LoginState](ctx, host, home, &record.FindLogin{ProfileId: sent.UpdatedById})
		if err != nil {
			return err
		}
		if workspace.HasLapsed(sent, sender) {
			return workspace.ErrNoInvite
		}
	}
	_, err := actors.Read[*record.Allowed](ctx, host, from, &record.CheckMail{Mail: order})
	return err
}

// invitation is what the templates are filled with. Names that tenants have chosen are quoted, so that they cannot pass for our words.
type invitation struct {
	App, Inviter, Workspace, Role, Login, Code, Until string
	WorkspaceID                                       uint64
}

var inviteText = template.Must(template.New("").Parse(`{{.Inviter}} has invited you to the workspace {{.Workspace}} in {{.App}}, {{.Role}}.

Sign in as {{.Login}}, or sign up with that name, and accept with:

    Workspace  {{.WorkspaceID}}
    Code       {{.Code}}

The invite lasts until {{.Until}}. If you do not want to join, do nothing.
`))

var inviteHTML = htmltemplate.Must(htmltemplate.New("").Parse(`<!doctype html>
<html lang="en">
<p><bdi>{{.Inviter}}</bdi> has invited you to the workspace <bdi>{{.Workspace}}</bdi> in <bdi>{{.App}}</bdi>, {{.Role}}.</p>
<p>Sign in as <bdi>{{.Login}}</bdi>, or sign up with that name, and accept with:</p>
<p>Workspace <code>{{.WorkspaceID}}</code><br>Code <code>{{.Code}}</code></p>
<p>The invite lasts until {{.Until}}. If you do not want to join, do nothing.</p>
</html>
`))

func (m *Mailer) composeInvite(message *record.Message, order *record.InviteMail) (*mail.Msg, error) {
	invite := order.Invite
	filled := invitation{
		App: cmp.Or(order.AppName, "Tenantry"), Inviter: "The operator", Workspace: strconv.QuoteToGraphic(order.WorkspaceName), Role: "as a member",
		Login: invite.Login, Until: day(invite.ExpiresAt), WorkspaceID: message.Sender,
	}
	var err error
	if filled.Code, err = m.unseal(order.Code); err != nil {
		return nil, err
	}
	if message.Cause.ProfileId != 0 {
		filled.Inviter = strconv.QuoteToGraphic(message.Cause.Login)
	}
	switch invite.Role {
	case v1.Role_ROLE_ADMIN:
		filled.Role = "as an administrator"
	case v1.Role_ROLE_GUEST:
		filled.Role = "as a guest until " + day(invite.GuestExpiresAt)
	}
	subject := fmt.Sprintf("You are invited to %s in %s", strconv.QuoteToGraphic(shorten(order.WorkspaceName)), shorten(filled.App))
	id := fmt.Sprintf("%x@invites.tenantry", m.keys.Fingerprint("mail", string(order.Code.Hash)))
	return compose(invite.Login, subject, id, templates{inviteText, inviteHTML}, filled)
}
