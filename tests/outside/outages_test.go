package outside_test

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

// withNewProvider is for a provider that the node has not discovered yet.
func (w *world) withNewProvider(name string, test func(*testing.T, *world)) {
	// It outlives the subtest, or the next might get its port, and with that its discovery.
	fresh := startProvider(w.t)
	w.run(name, func(t *testing.T, w *world) {
		w.provider = fresh
		w.declare(fresh.setting("work", "*"))
		test(t, w)
	})
}

func TestAProviderThatIsDownIsAnErrorForTheApp(t *testing.T) {
	w := newWorld(t)
	w.provider.change(func() { w.provider.broken[discoveryPath] = http.NotFound })
	open(t, w.startURL("work")).fails(t, unavailable, "")
	w.provider.change(func() { clear(w.provider.broken) })
	rig.Eventually(t, "discovery is tried again",
		func() bool { return open(t, w.startURL("work")).redirect(t).Path == "/authorize" })

	callback := w.callback(ann)
	w.provider.change(func() {
		w.provider.broken["/token"] = func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusBadGateway)
		}
	})
	open(t, callback).fails(t, unavailable, "")
	w.provider.change(func() {
		w.provider.broken["/token"] = func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	})
	open(t, callback).fails(t, unavailable, "")
	w.provider.change(func() { clear(w.provider.broken) })
	w.finish(open(t, callback))
}

func TestAHugeAnswerIsNotReadToItsEnd(t *testing.T) {
	w := newWorld(t)
	for path, kind := range map[string]string{
		discoveryPath: unavailable, "/token": unavailable, "/keys": serverError, "/userinfo": unavailable,
	} {
		w.withNewProvider(path, func(t *testing.T, w *world) {
			var wasCutOff bool
			w.provider.change(func() {
				w.provider.broken[path] = func(w http.ResponseWriter, _ *http.Request) {
					mebibyte := bytes.Repeat([]byte(" "), 1<<20)
					for i := 0; i < 128 && !wasCutOff; i++ {
						_, err := w.Write(mebibyte)
						wasCutOff = err != nil
					}
				}
			})
			back := open(t, w.startURL("work"))
			if path != discoveryPath {
				back = open(t, w.provider.approve(back.redirect(t), person{Subject: "1"}))
			}
			back.fails(t, kind, "")
			w.provider.change(func() { // The lock is free once the handler has ended.
				if !wasCutOff {
					t.Errorf("the node has read all that %s sent", path)
				}
			})
		})
	}
}

func TestAnErrorPageDoesNotFillTheLog(t *testing.T) {
	w := newWorld(t)
	w.provider.change(func() {
		w.provider.broken[discoveryPath] = func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, string(bytes.Repeat([]byte("sorry "), 100_000)), http.StatusInternalServerError)
		}
	})
	open(t, w.startURL("work")).fails(t, unavailable, "")
	rig.Contains(t, w.log.String(), "500 Internal Server Error: sorry")
	rig.Below(t, len(w.log.String()), 100_000)
}

func TestDiscoveryMustNameItsIssuerAndSafeEndpoints(t *testing.T) {
	w := newWorld(t)
	for name, edit := range map[string]func(*metadata){
		"another issuer": func(m *metadata) { m.Issuer += "/common" },
		"a script":       func(m *metadata) { m.Authorization = "javascript:alert(1)" },
		"no TLS":         func(m *metadata) { m.Token = "http://id.example.com/token" },
		"no keys":        func(m *metadata) { m.Keys = "" },
	} {
		w.withNewProvider(name, func(t *testing.T, w *world) {
			w.provider.change(func() { edit(&w.provider.metadata) })
			open(t, w.startURL("work")).fails(t, unavailable, "")
		})
	}
}

func TestTheSecretFollowsNoRedirect(t *testing.T) {
	w := newWorld(t)
	other := startProvider(t)
	w.provider.change(func() {
		w.provider.broken["/token"] = http.RedirectHandler(other.URL+"/token", http.StatusTemporaryRedirect).ServeHTTP
	})
	w.attempt(ann).fails(t, serverError, "")
	rig.Equal(t, other.exchangesSoFar(), 0)
}
