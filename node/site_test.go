package node_test

import (
	"io"
	"net/http"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestASiteGetsThePathsThatTenantryDoesNotUse(t *testing.T) {
	n := rig.Prepare(t)
	n.Config.Site = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) })
	n.Start()
	n.User("ann")
	for path, want := range map[string]int{
		"/":                                  http.StatusTeapot,
		"/tickets/7":                         http.StatusTeapot,
		"/healthz":                           http.StatusOK,
		"/metrics":                           http.StatusUnauthorized,
		"/account/style.css":                 http.StatusOK,
		"/tenantry.v1.ItemService/NewMethod": http.StatusNotFound,
	} {
		response, err := http.Get(n.URL() + path)
		rig.Check(t, err)
		rig.Call(io.Copy(io.Discard, response.Body)).OK(t)
		rig.Check(t, response.Body.Close())
		if response.StatusCode != want {
			t.Errorf("%s has the status %d, want %d", path, response.StatusCode, want)
		}
	}
}
