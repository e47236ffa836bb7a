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
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
)

func (m *Mailer) sendAccountMail(
	ctx context.Context, host actors.Asker, message *record.Message, order *record.AccountMail,
) error {
	if order.Code != nil {
		question := &record.CheckCode{ProfileId: order.ProfileId, Purpose: order.Purpose, Hash: order.Code.Hash}
		if _, err := actors.Read[*record.LoginState](ctx, host, m.layout.RegistryOf(rules.WorkspaceID(order.ProfileId)),
			question); errors.Is(err, reason.CodeInvalid) {
			return nil
		} else if err != nil {
			return err
		}
	}
	id := m.keys.Fingerprint("mail", order.Address, order.ExpiresAt.AsTime().String())
	letter, err := m.composeAccountMail(order, fmt.Sprintf("%x@accounts.tenantry", id))
	switch ended, _ := m.attempt(ctx, letter, err); ended {
	case sent:
		return nil
	case refused: // The server's reply may quote the address.
		m.logger.Warn("a mail about a login has been refused", "profile", order.ProfileId)
		return nil
	default:
		once := &record.Idempotency{Key: m.keys.Fingerprint("mail again", string(id), fmt.Sprint(order.Attempt))}
		_, err = host.Ask(ctx, actors.Call{
			To: rules.WorkspaceID(message.Sender), Caller: actors.System, Body: &record.RetryMail{Mail: order},
			Idempotency: once,
		})
		return err
	}
}

func (m *Mailer) composeAccountMail(order *record.AccountMail, id string) (*mail.Msg, error) {
	head, body := order.Letterhead, content{Instruction: "Enter this code there:"}
	app := cmp.Or(head.DisplayName, head.App)
	if order.Code != nil {
		secret, err := m.unseal(order.Code)
		if err != nil {
			return nil, err
		}
		body.Code = registry.JoinCode(order.ProfileId, secret)
	}
	values := fields.LinkValues{Code: body.Code, Login: order.Address, Workspace: order.ProfileId}
	var subject string
	switch order.Purpose {
	case record.Purpose_PURPOSE_VERIFY:
		subject, body.Action, body.Command = "Verify your address for ", "Verify your address",
			"tenantry login verify "+body.Code+" --with-password"
		body.Link = m.link(head.Links.GetVerify(), "verify?login=${login}", head.App, values)
		body.Opening = fmt.Sprintf("Someone wants to use %s as their login in %s.", order.Address, app)
		body.Closing = fmt.Sprintf("This works once, until %s. If it is not you, do nothing, "+
			"and give this mail to nobody.", day(order.ExpiresAt))
	case record.Purpose_PURPOSE_RESET:
		subject, body.Action, body.Command = "Reset your password for ", "Choose a new password",
			"tenantry login reset "+body.Code
		body.Link = m.link(head.Links.GetReset_(), "reset?login=${login}", head.App, values)
		body.Opening = fmt.Sprintf("Someone has asked to reset the password of %s in %s.", order.Address, app)
		body.Closing = fmt.Sprintf("This works once, until %s. If you have not asked, do nothing: your password stays.",
			day(order.ExpiresAt))
	default:
		subject = "Your login has a new name in "
		body.Opening = fmt.Sprintf("Your login %s in %s has been renamed to %s.",
			order.Address, app, quote(order.NewLogin))
		body.Closing = fmt.Sprintf("If you have not done that, someone else knows your password: "+
			"tell the people who run %s at once.", app)
	}
	return compose(order.Address, subject+shorten(app), id, body)
}
