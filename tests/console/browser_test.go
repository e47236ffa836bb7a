package console_test

import (
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// browser keeps cookies and follows redirects. What needs a real one is in tests/browser.
type browser struct {
	*http.Client
	t      *testing.T
	server string
}

type answer struct {
	*http.Response
	text string
}

func newBrowser(t *testing.T, n *rig.Node) *browser {
	client := &http.Client{Jar: rig.Call(cookiejar.New(nil)).OK(t), Transport: new(http.Transport)}
	t.Cleanup(client.CloseIdleConnections)
	return &browser{client, t, n.URL()}
}

func newLink(t *testing.T, n *rig.Node) string {
	return rig.Call(n.System.CreateConsoleLink(t.Context(), &v1.CreateConsoleLinkRequest{})).OK(t).Path
}

func signedIn(t *testing.T, n *rig.Node) *browser {
	b := newBrowser(t, n)
	b.get(newLink(t, n), http.StatusOK)
	return b
}

func (b *browser) send(method, path, body string, header http.Header, status int) answer {
	b.t.Helper()
	request := rig.Call(http.NewRequestWithContext(b.t.Context(), method, b.server+path,
		strings.NewReader(body))).OK(b.t)
	request.Header = header
	response, err := b.Do(request)
	rig.Check(b.t, err)
	defer func() { _ = response.Body.Close() }()
	text := string(rig.Call(io.ReadAll(response.Body)).OK(b.t))
	if response.StatusCode != status {
		b.t.Fatalf("%s %s gives %d, not %d:\n%s", method, path, response.StatusCode, status, text)
	}
	return answer{response, text}
}

func (b *browser) get(path string, status int) answer {
	b.t.Helper()
	return b.send(http.MethodGet, path, "", http.Header{}, status)
}

func formFrom(origin string) http.Header {
	return http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Origin": {origin}}
}

var formKey = regexp.MustCompile(`name="key" value="(\w+)"`)

// fillIn opens an action's page, and returns what presses its button and returns the page that follows.
func (b *browser) fillIn(query string, fields url.Values) (press func() string) {
	b.t.Helper()
	path := "/console/action?" + query
	form := url.Values{"key": formKey.FindStringSubmatch(b.get(path, http.StatusOK).text)[1:]}
	maps.Copy(form, fields)
	return func() string {
		return b.send(http.MethodPost, path, form.Encode(), formFrom(b.server), http.StatusOK).text
	}
}

func lacks(t *testing.T, page, words string) {
	t.Helper()
	if strings.Contains(page, words) {
		t.Errorf("the page has %q:\n%s", words, page)
	}
}

// act opens an action's page and presses its button. It returns the page that follows.
func (b *browser) act(query string, form url.Values) string {
	b.t.Helper()
	return b.fillIn(query, form)()
}
