package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func (b *browser) session() string {
	return b.Jar.Cookies(rig.Call(url.Parse(b.server + "/console/")).OK(b.t))[0].Value
}

func TestALinkSignsInOnceOnAnyNodeWithinAMinute(t *testing.T) {
	t.Parallel()
	nodes := rig.Start(t).Grow(2)
	link := newLink(t, nodes[0])
	newBrowser(t, nodes[1]).send(http.MethodHead, link, "", http.Header{}, http.StatusOK)
	rig.Contains(t, newBrowser(t, nodes[1]).get(link, http.StatusOK).text, "Overview")
	for _, n := range nodes {
		rig.Contains(t, newBrowser(t, n).get(link, http.StatusUnauthorized).text, "has been used", "tenantry console")
	}
	late := newLink(t, nodes[0])
	nodes[0].Clock.Advance(time.Minute + time.Second)
	newBrowser(t, nodes[0]).get(late, http.StatusUnauthorized)
}

func TestOnlySystemGetsIn(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	rig.Call(ann.CreateConsoleLink(t.Context(), &v1.CreateConsoleLinkRequest{})).Refused(t, reason.SystemOnly)
	_, ticket, _ := strings.Cut(newLink(t, n), "=")
	for _, path := range []string{
		"", "workspaces", "workspace?id=1", "logins", "login", "apps", "app", "verify", "action",
	} {
		for _, secret := range []string{"", ann.Bearer, n.SystemToken(), ticket} {
			header := http.Header{"Cookie": {"tenantry-console=" + secret}, "Authorization": {"Bearer " + secret}}
			newBrowser(t, n).send(http.MethodGet, "/console/"+path, "", header, http.StatusUnauthorized)
		}
	}
}

func TestTheAPIDoesNotAcceptTheSession(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	b := signedIn(t, n)
	header := http.Header{"Content-Type": {"application/json"}, "Cookie": {"tenantry-console=" + b.session()}}
	b.send(http.MethodPost, "/tenantry.v1.AdminService/GetClusterStatus", "{}", header, http.StatusUnauthorized)
	rig.Call(n.System.As(b.session()).GetClusterStatus(t.Context(), &v1.GetClusterStatusRequest{})).
		Refused(t, reason.TokenInvalid)
	b.get("/console/sign-in?ticket="+b.session(), http.StatusUnauthorized)
}

func TestASessionEnds(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	b := signedIn(t, n)
	n.Clock.Advance(8*time.Hour - time.Minute)
	b.get("/console/", http.StatusOK)
	n.Clock.Advance(2 * time.Minute)
	b.get("/console/", http.StatusUnauthorized)

	b = signedIn(t, n)
	rig.Call(n.System.RotateKeys(t.Context(), &v1.RotateKeysRequest{SystemToken: true})).OK(t)
	b.get("/console/", http.StatusUnauthorized)
}

func TestSigningOutEndsACopyOfTheCookieOnEveryNodeForGood(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := rig.Start(t).Grow(3)
	b, other := signedIn(t, nodes[0]), signedIn(t, nodes[0]).session()
	copied, absent := b.session(), nodes[2].ID()
	statusAt := func(n *rig.Node, session string) int {
		request := rig.Call(http.NewRequestWithContext(t.Context(), http.MethodGet,
			n.URL()+"/console/verify", nil)).OK(t)
		request.Header.Set("Cookie", "tenantry-console="+session)
		response, err := newBrowser(t, n).Do(request)
		rig.Check(t, err)
		rig.Check(t, response.Body.Close())
		return response.StatusCode
	}
	nodes[2].Crash()
	signedOut := b.send(http.MethodPost, "/console/sign-out", "", formFrom(b.server), http.StatusOK).text
	rig.Contains(t, signedOut, "not every node has confirmed it: "+absent+".")
	rig.Equal(t, statusAt(nodes[0], copied), http.StatusUnauthorized)
	rig.Equal(t, statusAt(nodes[1], copied), http.StatusUnauthorized)

	nodes[0].Crash()
	nodes[1].Crash()
	for _, n := range nodes {
		n.Node = rig.Call(n.TryStart()).OK(t)
	}
	for _, n := range nodes {
		rig.Check(t, n.AwaitReady(t.Context()))
		rig.Equal(t, statusAt(n, copied), http.StatusUnauthorized)
		rig.Equal(t, statusAt(n, other), http.StatusOK)
	}
}

func TestOtherOriginsGetNothing(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	const origin = "https://app.example"
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{
		App: &v1.App{Name: "default", Origins: []string{origin}},
	})).OK(t)
	acme, b := n.User("ann").Workspace("Acme"), signedIn(t, n)
	b.send(http.MethodPost, fmt.Sprint("/console/action?do=deactivate&id=", acme), "", formFrom(origin),
		http.StatusForbidden)
	rig.Equal(t, n.Inspect(acme).Workspace.IsActive, true)

	overview := b.send(http.MethodGet, "/console/", "", http.Header{"Origin": {origin}}, http.StatusOK)
	policy := overview.Header.Get("Content-Security-Policy")
	rig.Contains(t, policy, "default-src 'none'", "frame-ancestors 'none'")
	rig.Lacks(t, policy, "unsafe")
	rig.Equal(t, overview.Header.Get("Access-Control-Allow-Origin"), "")
	rig.Lacks(t, overview.text, n.SystemToken())
}

func TestNoConsole(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Config.NoConsole = true
	n.Start()
	newBrowser(t, n).get("/console/", http.StatusNotFound)
	rig.Call(n.System.CreateConsoleLink(t.Context(), &v1.CreateConsoleLinkRequest{})).
		Refused(t, reason.WrongStatus, "--no-console")
}
