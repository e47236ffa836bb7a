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
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
)

// notice is what a mail about an account says.
type notice struct{ Opening, Code, Closing string }

var noticeTemplates = templates{
	template.Must(template.New("").Parse(`{{.Opening}}
{{with .Code}}
    Code  {{.}}
{{end}}
{{.Closing}}
`)),
	htmltemplate.Must(htmltemplate.New("").Parse(`<!doctype html>
<html lang="en">
<p>{{.Opening}}</p>
{{with .Code}}<p>Code <code>{{.}}</code></p>
{{end}}<p>{{.Closing}}</p>
</html>
`)),
}

func (m *Mailer) sendAccountMail(ctx context.Context, host *actors.Host, message *record.Message, order *record.AccountMail) error {
	if order.Code != nil {
		question := &record.CheckCode{ProfileId: order.ProfileId, Purpose: order.Purpose, Hash: order.Code.Hash}
		if _, err := actors.Read[*record.LoginState](ctx, host, m.layout.RegistryOf(rules.WorkspaceID(order.ProfileId)), question); errors.Is(err, reason.CodeInvalid) {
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
		_, err = host.Ask(ctx, actors.Call{To: rules.WorkspaceID(message.Sender), Caller: actors.System, Body: &record.RetryMail{Mail: order}, Idempotency: once})
		return err
	}
}

func (m *Mailer) composeAccountMail(order *record.AccountMail, id string) (*mail.Msg, error) {
	app := cmp.Or(order.Letterhead.DisplayName, order.Letterhead.App)
	var subject string
	var content notice
	switch order.Purpose {
	case record.Purpose_PURPOSE_VERIFY:
		subject = "Verify your address for "
		content.Opening = fmt.Sprintf("Someone wants to use %s as their login in %s. If that is you, enter this code there:", order.Address, app)
		content.Closing = fmt.Sprintf("It works once, until %s. If it is not you, do nothing, and give the code to nobody.", day(order.ExpiresAt))
	case record.Purpose_PURPOSE_RESET:
		subject = "Reset your password for "
		content.Opening = fmt.Sprintf("Someone has asked to reset the password of %s in %s. To choose a new one, enter this code there:", order.Address, app)
		content.Closing = fmt.Sprintf("It works once, until %s. If you have not asked, do nothing: your password stays.", day(order.ExpiresAt))
	default:
		subject = "Your login has a new name in "
		content.Opening = fmt.Sprintf("Your login %s in %s has been renamed to %s.", order.Address, app, strconv.QuoteToGraphic(order.NewLogin))
		content.Closing = fmt.Sprintf("If you have not done that, someone else knows your password: tell the people who run %s at once.", app)
	}
	if order.Code != nil {
		secret, err := m.unseal(order.Code)
		if err != nil {
			return nil, err
		}
		content.Code = registry.JoinCode(order.ProfileId, secret)
	}
	return compose(order.Address, subject+shorten(app), id, noticeTemplates, content)
}
