package pages_test

import (
	"net/http"
	"strings"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	shop, blog  = "https://shop.example", "http://localhost:3000"
	getLogin    = "/tenantry.v1.RegistryService/GetLogin"
	allowOrigin = "Access-Control-Allow-Origin"
	callHeaders = "authorization,content-type,idempotency-key,traceparent"
)

func preflight(t *testing.T, address, origin string) http.Header {
	return send(t, http.MethodOptions, address, "", "Origin", origin,
		"Access-Control-Request-Method", http.MethodPost, "Access-Control-Request-Headers", callHeaders).header
}

func callFrom(t *testing.T, address, origin string) http.Header {
	return send(t, http.MethodPost, address, "{}", "Origin", origin, "Content-Type", "application/json").header
}

func TestTheAPIAnswersCORSForTheOriginsOfAppsAlone(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	put(t, n, &v1.App{Name: "shop", Origins: []string{shop}}).OK(t)
	put(t, n, &v1.App{Name: "blog", Origins: []string{blog}}).OK(t)
	method := n.URL() + getLogin

	for _, origin := range []string{shop, blog} {
		asked, called := preflight(t, method, origin), callFrom(t, method, origin)
		rig.Equal(t, asked.Get("Access-Control-Allow-Headers"), callHeaders)
		rig.Equal(t, asked.Get("Access-Control-Max-Age"), "600")
		rig.Contains(t, called.Get("Access-Control-Expose-Headers"), "Tenantry-Reason")
		for _, header := range []http.Header{asked, called} {
			rig.Equal(t, header.Get(allowOrigin), origin)
			rig.Equal(t, header.Get("Access-Control-Allow-Credentials"), "")
			rig.Contains(t, strings.Join(header.Values("Vary"), ","), "Origin")
		}
	}
	for _, origin := range []string{
		"http://shop.example", shop + ":8443", shop + ".other.example", "https://a.shop.example", "null",
	} {
		rig.Equal(t, preflight(t, method, origin).Get(allowOrigin), "")
		rig.Equal(t, callFrom(t, method, origin).Get(allowOrigin), "")
	}
	for path, want := range map[string]string{
		"/openapi.json": shop, "/.well-known/jwks.json": shop, "/readyz": shop, "/account/reset": "",
		"/console/": "", "/metrics": "",
	} {
		got := send(t, http.MethodGet, n.URL()+path, "", "Origin", shop).header.Get(allowOrigin)
		rig.Equal(t, []string{path, got}, []string{path, want})
	}
}

func TestARemovedOriginIsRefusedByEveryNode(t *testing.T) {
	t.Parallel()
	nodes := rig.Start(t).Grow(2)
	for _, origins := range [][2]string{{shop, blog}, {blog, shop}} {
		kept, other := origins[0], origins[1]
		put(t, nodes[0], &v1.App{Name: app, Origins: []string{kept}}).OK(t)
		for _, n := range nodes {
			rig.Eventually(t, "only "+kept+" is allowed", func() bool {
				return preflight(t, n.URL()+getLogin, kept).Get(allowOrigin) == kept &&
					callFrom(t, n.URL()+getLogin, other).Get(allowOrigin) == ""
			})
		}
	}
}
