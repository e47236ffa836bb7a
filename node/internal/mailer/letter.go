package mailer

import (
	"cmp"
	"encoding/base64"
	"errors"
	htmltemplate "html/template"
	"net/url"
	"slices"
	"strings"
	"text/template"
	"unicode"

	"github.com/wneessen/go-mail"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// content is what a mail says. Names that tenants have chosen are quoted, so that they cannot pass for our words.
type content struct {
	Opening, Closing string
	// Action is what the reader can do: by the link if there is one, and else with the code or the command.
	Action, Link, Command string
	Instruction, Code     string
	Workspace             uint64
}

var (
	textBody = template.Must(template.New("").Parse(`{{.Opening}}
{{if .Link}}
{{.Action}}:

{{.Link}}
{{end}}{{if .Code}}
{{if .Link}}If you are asked for them, these are the details:{{else}}{{.Instruction}}{{end}}

{{with .Workspace}}    Workspace  {{.}}
    Code       {{else}}    Code  {{end}}{{.Code}}
{{if not .Link}}
On the command line, that is:

    {{.Command}}
{{end}}{{end}}
{{.Closing}}
`))
	htmlBody = htmltemplate.Must(htmltemplate.New("").Parse(`<!doctype html>
<html lang="en">
<body style="font: 16px/1.5 system-ui, sans-serif; max-width: 36em">
<p>{{.Opening}}</p>
{{if .Link}}<p><a href="{{.Link}}" style="display: inline-block; padding: 10px 18px; border-radius: 8px;
background: #3d4ed7; color: #fff; font-weight: 600; text-decoration: none">{{.Action}}</a></p>
{{end}}{{if .Code}}<p>{{if .Link}}If you are asked for them, these are the details:{{else}}{{.Instruction}}{{end}}</p>
<p>{{with .Workspace}}Workspace <code>{{.}}</code><br>{{end}}Code <code>{{.Code}}</code></p>
{{if not .Link}}<p>On the command line, that is <code>{{.Command}}</code></p>
{{end}}{{end}}<p>{{.Closing}}</p>
</body>
</html>
`))
)

// compose takes an id that is the same on every attempt, so that a mailbox can drop a repeat.
func compose(to, subject, id string, body content) (*mail.Msg, error) {
	recipient, err := onTheWire(to)
	if err != nil {
		return nil, err
	}
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	letter.Subject(keepLiteral(subject))
	letter.SetMessageIDWithValue(id)
	return letter, errors.Join(letter.SetBodyTextTemplate(textBody, body),
		letter.AddAlternativeHTMLTemplate(htmlBody, body), letter.To(recipient))
}

// link leads to the app's own page if it has one, and else to ours. It is empty if there is neither.
func (m *Mailer) link(own, page, app string, values fields.LinkValues) string {
	if own == "" && m.publicURL != "" {
		own = m.publicURL + "/account/" + page + "&code=${code}&app=" + url.QueryEscape(cmp.Or(app, record.DefaultApp))
	}
	return values.Fill(own)
}

func (m *Mailer) unseal(code *record.InviteCode) (string, error) {
	secret, err := m.keys.Unseal(code.Sealed)
	if err != nil {
		return "", errors.New("it was sealed with an earlier cluster key")
	}
	return secret, nil
}

// quote shows a name as it was typed, without what would break the line or turn our own words round.
func quote(name string) string {
	return `"` + strings.Map(func(character rune) rune {
		switch {
		case unicode.In(character, unicode.Cc, unicode.Zl, unicode.Zp):
			return ' '
		case unicode.Is(unicode.Bidi_Control, character) && !strings.ContainsRune(directionMarks, character):
			return -1
		}
		return character
	}, name) + `"`
}

// These bidirectional controls have no effect beyond their own place.
const directionMarks = "\u061c\u200e\u200f"

// keepLiteral encodes a subject that a reader's program would otherwise take for encoded already (RFC 2047).
func keepLiteral(subject string) string {
	if !strings.Contains(subject, "=?") {
		return subject
	}
	const charactersPerWord = 11 // A word may have 75 bytes.
	var words []string
	for part := range slices.Chunk([]rune(subject), charactersPerWord) {
		words = append(words, "=?UTF-8?b?"+base64.StdEncoding.EncodeToString([]byte(string(part)))+"?=")
	}
	return strings.Join(words, " ")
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
