// Package pages_test is what a node tells browsers, as far as that needs no browser. The rest is in tests/browser.
package pages_test

import (
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	app, pat = "shop", "pat+1@example.com"
	formType = "application/x-www-form-urlencoded"
)

// world is a node with a mail server.
type world struct {
	*rig.Node
	t       *testing.T
	mailbox chan rig.Mail
}

type mail struct{ text, html string }

func (m mail) link() string { return regexp.MustCompile(`https?://\S+`).FindString(m.text) }
func (m mail) code() string { return regexp.MustCompile(`Code +(\S+)`).FindStringSubmatch(m.text)[1] }

func start(t *testing.T, hasPublicURL bool, links *v1.Links) *world {
	w := &world{Node: rig.Prepare(t), t: t}
	server := w.PrepareMail(t)
	server.Start()
	w.Config.SMTPURL, w.mailbox = "smtp://"+server.Address+"?from=tenantry@example.com", server.Mails
	if hasPublicURL {
		w.Config.PublicURL = "http://" + w.Config.Listen
	}
	w.Start()
	put(t, w.Node, &v1.App{Name: app, DisplayName: "The Shop", SelfService: true, Links: links}).OK(t)
	return w
}

func put(t *testing.T, n *rig.Node, definition *v1.App) rig.Result[*v1.PutAppResponse] {
	return rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{App: definition}))
}

// mailPat has one mail of each kind sent, and returns them by the name of their page.
func (w *world) mailPat() (mails map[string]mail, workspace uint64) {
	t, ctx, ann := w.t, w.t.Context(), w.UserOf(app, "ann")
	mails, workspace = map[string]mail{}, ann.Workspace("Acme")
	rig.Call(w.System.CreateLogin(ctx, &v1.CreateLoginRequest{
		App: app, Login: pat, Password: rig.Password, Wait: true,
	})).OK(t)
	rig.Call(ann.CreateInvite(ctx, &v1.CreateInviteRequest{
		WorkspaceId: workspace, Login: pat, Role: v1.Role_ROLE_READ,
	})).OK(t)
	mails["invite"] = w.nextMail()
	rig.Call(w.Anonymous.SendVerification(ctx, &v1.SendVerificationRequest{App: app, Login: pat})).OK(t)
	mails["verify"] = w.nextMail()
	rig.Call(w.Anonymous.SendPasswordReset(ctx, &v1.SendPasswordResetRequest{App: app, Login: pat})).OK(t)
	mails["reset"] = w.nextMail()
	return mails, workspace
}

func (w *world) nextMail() mail {
	w.t.Helper()
	rig.Eventually(w.t, "a mail has come", func() bool { return len(w.mailbox) > 0 })
	got := <-w.mailbox
	return mail{got.Text, got.HTML}
}

type answer struct {
	status int
	header http.Header
	body   string
}

// send takes headers as names and values in turn.
func send(t *testing.T, method, address, body string, headers ...string) answer {
	t.Helper()
	request := rig.Call(http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))).OK(t)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	rig.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	return answer{response.StatusCode, response.Header, string(rig.Call(io.ReadAll(response.Body)).OK(t))}
}

func open(t *testing.T, link string) answer { return send(t, http.MethodGet, link, "") }

// press sends a page's form, with the password that all tests use.
func press(t *testing.T, link string, headers ...string) answer {
	form := url.Values{"login": {pat}, "password": {rig.Password}}.Encode()
	return send(t, http.MethodPost, link, form, append(headers, "Content-Type", formType)...)
}

func (a answer) is(t *testing.T, status int, words ...string) {
	t.Helper()
	rig.Contains(t, a.body, words...)
	rig.Equal(t, a.status, status)
}
