package api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

const (
	mailbox   = "invites@example.com"
	mailScope = "https://mail.example.com/.default"
)

// oauthWorld is a node, a mail server that wants XOAUTH2, and the service that issues its tokens, all on loopback.
// Every secret in it starts with "hush".
type oauthWorld struct {
	*rig.Node
	t      *testing.T
	office *rig.MailServer
	log    *rig.Log
	issuer *httptest.Server
	acme   uint64
	mails  int

	mutex sync.Mutex
	// Only the latest access token, client secret and refresh token hold. Each refresh token works once.
	accessToken, clientSecret, refreshToken string
	requests                                int
}

func prepareOAuth(t *testing.T, refreshToken string) *oauthWorld {
	w := &oauthWorld{Node: rig.Prepare(t), t: t, clientSecret: "hush+secret", refreshToken: refreshToken}
	w.office, w.log = w.PrepareMail(t), w.KeepLog()
	w.office.NeedsAuth, w.office.CheckToken = true, func(user, token string) bool {
		w.mutex.Lock()
		defer w.mutex.Unlock()
		return user == mailbox && token == w.accessToken
	}
	w.issuer = httptest.NewUnstartedServer(http.HandlerFunc(w.issue))
	w.issuer.TLS = w.office.TLS
	w.issuer.StartTLS()
	t.Cleanup(w.issuer.Close)
	w.Config.Partitions, w.Config.SMTPURL = 1, "smtp://"+mailbox+"@"+w.office.Address
	w.Config.SMTPOAuthFile = filepath.Join(t.TempDir(), "oauth.json")
	w.writeFile("/token")
	t.Cleanup(func() { rig.Lacks(t, w.log.String(), "hush", "dXNlcj1pbnZpdGVz") }) // That is "user=invites".
	return w
}

func (w *oauthWorld) writeFile(path string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	content := rig.Call(json.Marshal(map[string]string{
		"token_uri": w.issuer.URL + path, "client_id": "tenantry", "client_secret": w.clientSecret,
		"refresh_token": w.refreshToken, "scope": mailScope,
	})).OK(w.t)
	rig.Check(w.t, os.WriteFile(w.Config.SMTPOAuthFile, content, 0o600))
}

func (w *oauthWorld) issue(reply http.ResponseWriter, r *http.Request) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if r.URL.Path == "/moved" {
		http.Redirect(reply, r, "/token", http.StatusTemporaryRedirect)
		return
	}
	w.requests++
	grant := map[bool]string{true: "client_credentials", false: "refresh_token"}[w.refreshToken == ""]
	reply.Header().Set("Content-Type", "application/json")
	for name, want := range map[string]string{
		"client_id": "tenantry", "client_secret": w.clientSecret, "scope": mailScope, "grant_type": grant,
		"refresh_token": w.refreshToken,
	} {
		if r.PostFormValue(name) != want {
			reply.WriteHeader(http.StatusBadRequest)
			fmt.Fprintf(reply, `{"error": "invalid_grant", "error_description": "wrong %s in %s"}`, name,
				r.PostForm.Encode())
			return
		}
	}
	w.accessToken = fmt.Sprint("hush-access-", w.requests, strings.Repeat(".", 2500))
	if w.refreshToken != "" {
		w.refreshToken = fmt.Sprint("hush-refresh-", w.requests)
	}
	fmt.Fprintf(reply, `{"access_token": %q, "expires_in": 3599, "refresh_token": %q}`, w.accessToken, w.refreshToken)
}

func (w *oauthWorld) change(field *string, value string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	*field = value
}

func (w *oauthWorld) requested() int {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.requests
}

func (w *oauthWorld) start() *oauthWorld {
	w.office.Start()
	w.acme = w.Start().User("ann").Workspace("Acme")
	return w
}

func (w *oauthWorld) post() {
	w.mails++
	invite(w.t, w.SignedIn("", "ann"), w.acme, fmt.Sprint("guest", w.mails, "@example.com"))
}

func (w *oauthWorld) deliver() {
	w.t.Helper()
	w.post()
	awaitMails(w.t, w.Node, 0)
	rig.Equal(w.t, w.office.Next().User, mailbox)
}

func TestClientCredentialsGiveOneTokenUntilItExpiresOrIsRefused(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	w := prepareOAuth(t, "").start()
	w.deliver()
	w.deliver()
	rig.Equal(t, w.requested(), 1)
	w.Clock.Advance(56 * time.Minute)
	w.deliver()
	rig.Equal(t, w.requested(), 2)

	w.change(&w.accessToken, "revoked")
	w.deliver()
	rig.Equal(t, w.requested(), 3)
	rig.Contains(t, w.log.String(), "has not taken the access token: 535")

	w.change(&w.clientSecret, "hush-renewed")
	w.Clock.Advance(56 * time.Minute)
	w.deliver()
	rig.Contains(t, w.log.String(), "which still holds")

	// Once that token has expired, mails wait, and do not each ask for one. A new secret needs no restart.
	w.Clock.Advance(time.Hour)
	begun := w.Clock.Now()
	for range 5 {
		w.post()
	}
	last := fmt.Sprint("guest", w.mails, "@example.com")
	awaitOutcome(t, w.SignedIn("", "ann"), w.acme, last, pending, "operator's log")
	rig.AtMost(t, w.requested(), 5+int(w.Clock.Now().Sub(begun)/(10*time.Second)))
	rig.Equal(t, w.Metric("tenantry_mail_blocked"), "1")
	rig.Contains(t, w.log.String(), "answered 400 invalid_grant wrong client_secret")
	w.writeFile("/token")
	awaitMails(t, w.Node, 0)
	rig.Equal(t, len(w.office.Mails), 5)
}

func TestARefreshTokenThatIsReplacedOutlastsARestartUntilTheFileHasANewOne(t *testing.T) {
	t.Parallel()
	w := prepareOAuth(t, "hush-first").start()
	w.deliver()
	w.Clock.Advance(time.Hour)
	w.deliver()
	w.Restart()
	w.deliver()
	w.change(&w.refreshToken, "hush-second")
	w.writeFile("/token")
	w.Clock.Advance(time.Hour)
	w.deliver()
	rig.Equal(t, w.requested(), 4)
}

func TestNoSecretGoesWhereItDoesNotBelong(t *testing.T) {
	t.Parallel()
	for words, change := range map[string]func(*oauthWorld){
		"answered 307":           func(w *oauthWorld) { w.writeFile("/moved") },
		"does not offer XOAUTH2": func(w *oauthWorld) { w.office.CheckToken = nil },
		"offers no TLS": func(w *oauthWorld) { // The same server, by an address that is not loopback's.
			w.office.TLS, w.Config.SMTPURL = nil, strings.Replace(w.Config.SMTPURL, "127.0.0.1", "0.0.0.0", 1)
		},
	} {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			w := prepareOAuth(t, "")
			change(w)
			w.start().post()
			w.log.Await(words)
			rig.Equal(t, []int{w.requested(), len(w.office.Mails)}, []int{0, 0})
		})
	}
}

func TestAWrongOAuthFileIsRefusedWithoutQuotingIt(t *testing.T) {
	t.Parallel()
	const good = `{"token_uri": "https://127.0.0.1:1", "client_id": "a", "client_secret": "hush"}`
	for _, c := range []struct{ url, content, words string }{
		{"smtp://a@127.0.0.1:1", "{\n\"client_secret\": hush}", "line 2 is not valid JSON"},
		{"smtp://a@127.0.0.1:1", `{"refreshToken": "hush"}`, `unknown field "refreshToken"`},
		{"smtp://a@127.0.0.1:1", "", "must be a JSON object"},
		{"smtp://a@127.0.0.1:1", strings.Replace(good, "https://127.0.0.1", "http://0.0.0.0", 1), "an https URL"},
		{"smtp://a@127.0.0.1:1", strings.Replace(good, "client_secret", "scope", 1), "or a refresh_token"},
		{"smtp://a:hush@127.0.0.1:1", good, "has no password"},
		{"smtp://127.0.0.1:1", good, "names the mailbox"},
		{"", good, "give --smtp-url"},
	} {
		n := rig.Prepare(t)
		n.Config.SMTPURL, n.Config.SMTPOAuthFile = c.url, filepath.Join(t.TempDir(), "oauth.json")
		rig.Check(t, os.WriteFile(n.Config.SMTPOAuthFile, []byte(c.content), 0o600))
		_, err := n.TryStart()
		rig.Contains(t, fmt.Sprint(err), c.words)
		rig.Lacks(t, fmt.Sprint(err), "hush")
	}
}
