package mailer

import (
	"errors"
	htmltemplate "html/template"
	"text/template"

	"github.com/wneessen/go-mail"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

type templates struct {
	text *template.Template
	html *htmltemplate.Template
}

// compose takes an id that is the same on every attempt, so that a mailbox can drop a repeat.
func compose[Content invitation | notice](to, subject, id string, body templates, content Content) (*mail.Msg, error) {
	recipient, err := onTheWire(to)
	if err != nil {
		return nil, err
	}
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	letter.Subject(subject)
	letter.SetMessageIDWithValue(id)
	return letter, errors.Join(letter.SetBodyTextTemplate(body.text, content), letter.AddAlternativeHTMLTemplate(body.html, content), letter.To(recipient))
}

func (m *Mailer) unseal(code *record.InviteCode) (string, error) {
	secret, err := m.keys.Unseal(code.Sealed)
	if err != nil {
		return "", errors.New("it was sealed with an earlier cluster key")
	}
	return secret, nil
}

// shorten is for a name in a subject. A header is folded only at spaces, and no line may have more than 998 bytes.
func shorten(name string) string {
	const longest = 60
	if characters := []rune(name); len(characters) > longest {
		return string(characters[:longest]) + "..."
	}
	return name
}

func day(at *timestamppb.Timestamp) string { return at.AsTime().Format("2 January 2006, 15:04 MST") }
