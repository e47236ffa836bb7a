package outside_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

var encode = base64.RawURLEncoding.EncodeToString

// page is the answer to one request. No redirect is followed, so the app's origin is never called.
type page struct {
	status int
	header http.Header
	body   string
	// next is nil unless it is a redirect.
	next *url.URL
}

func browser(jar http.CookieJar) *http.Client {
	return &http.Client{
		Jar: jar, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func fetch(jar http.CookieJar, address *url.URL) (page, error) {
	return pageOf(func() (*http.Response, error) { return browser(jar).Get(address.String()) })
}

func pageOf(request func() (*http.Response, error)) (page, error) {
	response, err := request()
	if err != nil {
		return page{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	next, _ := response.Location() // It fails if there is none.
	return page{response.StatusCode, response.Header, string(body), next}, err
}

func open(t *testing.T, address *url.URL) page {
	t.Helper()
	return rig.Call(fetch(nil, address)).OK(t)
}

func parse(t *testing.T, address string) *url.URL {
	t.Helper()
	return rig.Call(url.Parse(address)).OK(t)
}

// with returns an address with one parameter changed, or removed if the value is empty.
func with(address *url.URL, name, value string) *url.URL {
	changed, query := *address, address.Query()
	query.Set(name, value)
	if value == "" {
		query.Del(name)
	}
	changed.RawQuery = query.Encode()
	return &changed
}

func (p page) redirect(t *testing.T) *url.URL {
	t.Helper()
	if p.next == nil {
		t.Fatalf("got %d and %q, want a redirect", p.status, p.body)
	}
	return p.next
}

// stops checks that the browser is sent nowhere.
func (p page) stops(t *testing.T, status int, why reason.Reason) {
	t.Helper()
	rig.Equal(t, p.header.Get("Location"), "")
	rig.Equal(t, p.status, status)
	rig.Equal(t, p.header.Get(reason.Header), string(why))
}

// outcome returns what the browser brings back to the app.
func (p page) outcome(t *testing.T) url.Values {
	t.Helper()
	back := p.redirect(t)
	rig.Equal(t, back.Scheme+"://"+back.Host+back.Path, appPage)
	rig.Equal(t, back.Query().Get("state"), appState)
	return back.Query()
}

func (p page) code(t *testing.T) string {
	t.Helper()
	outcome := p.outcome(t)
	if outcome.Has("error") || outcome.Get("code") == "" {
		t.Fatalf("got %v, want a code", outcome)
	}
	return outcome.Get("code")
}

func (p page) fails(t *testing.T, kind string, why reason.Reason) {
	t.Helper()
	outcome := p.outcome(t)
	rig.Equal(t, []string{outcome.Get("code"), outcome.Get("error"), outcome.Get("reason")},
		[]string{"", kind, string(why)})
}
