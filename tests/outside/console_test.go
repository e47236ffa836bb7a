package outside_test

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestTheConsoleShowsAndRemovesIdentities(t *testing.T) {
	w := newWorld(t)
	w.signIn(ann)
	w.signIn(verified("2", ann.Address))
	operator := &http.Client{Jar: rig.Call(cookiejar.New(nil)).OK(t)}
	send := func(method, path string) string {
		request := rig.Call(http.NewRequestWithContext(w.ctx, method, w.URL()+path, nil)).OK(t)
		request.Header.Set("Origin", w.URL())
		response, err := operator.Do(request)
		rig.Check(t, err)
		defer func() { _ = response.Body.Close() }()
		return string(rig.Call(io.ReadAll(response.Body)).OK(t))
	}
	send(http.MethodGet, rig.Call(w.System.CreateConsoleLink(w.ctx, &v1.CreateConsoleLinkRequest{})).OK(t).Path)
	page := send(http.MethodGet, "/console/login?"+url.Values{"app": {app}, "login": {ann.Address}}.Encode())
	rig.Contains(t, page, "Outside identities", "<td>work</td>")
	links := regexp.MustCompile(`href="(action\?do=remove-identity[^"]+)"`).FindAllStringSubmatch(page, -1)
	rig.Equal(t, len(links), 2)

	last := w.identitiesOf(ann.Address)[1:]
	rig.Contains(t, send(http.MethodPost, "/console/"+html.UnescapeString(links[0][1])), "has been removed")
	rig.Contains(t, send(http.MethodPost, "/console/"+html.UnescapeString(links[1][1])), "last way to sign in")
	rig.Equal(t, w.identitiesOf(ann.Address), last)
}
