package mailer

import (
	"cmp"
	"errors"
	"fmt"
	htmltemplate "html/template"
	"strconv"
	"text/template"

	"github.com/wneessen/go-mail"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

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

func (m *Mailer) compose(message *record.Message, order *record.InviteMail) (*mail.Msg, error) {
	invite := order.Invite
	recipient, err := onTheWire(invite.Login)
	if err != nil {
		return nil, err
	}
	filled := invitation{
		App: cmp.Or(order.AppName, "Tenantry"), Inviter: "The operator", Workspace: strconv.QuoteToGraphic(order.WorkspaceName), Role: "as a member",
		Login: invite.Login, Until: day(invite.ExpiresAt), WorkspaceID: message.Sender,
	}
	if filled.Code, err = m.keys.Unseal(order.Code.Sealed); err != nil {
		return nil, errors.New("it was sealed with an earlier cluster key")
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
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	// A header is folded only at spaces, and no line may have more than 998 bytes.
	letter.Subject(fmt.Sprintf("You are invited to %s in %s", strconv.QuoteToGraphic(shorten(order.WorkspaceName)), shorten(filled.App)))
	// The same on every attempt, so that a mailbox can drop a repeat.
	letter.SetMessageIDWithValue(fmt.Sprintf("%x@invites.tenantry", m.keys.Fingerprint("mail", string(order.Code.Hash))))
	return letter, errors.Join(letter.SetBodyTextTemplate(inviteText, filled), letter.AddAlternativeHTMLTemplate(inviteHTML, filled), letter.To(recipient))
}

func shorten(name string) string {
	const longest = 60
	if characters := []rune(name); len(characters) > longest {
		return string(characters[:longest]) + "..."
	}
	return name
}

func day(at *timestamppb.Timestamp) string { return at.AsTime().Format("2 January 2006, 15:04 MST") }
