package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestWithoutAMajorityAPageSaysSoAfterOneWait(t *testing.T) {
	t.Parallel()
	nodes := rig.Start(t).Grow(3)
	acme, b := nodes[0].User("ann").Workspace("Acme"), signedIn(t, nodes[0])
	for _, list := range []string{"workspaces", "logins"} {
		rig.Contains(t, b.get("/console/"+list, http.StatusOK).text, "<option selected>default</option>")
	}
	signOut := "/console/action?do=end-sessions&login=ann"
	nodes[1].Crash()
	nodes[2].Crash()
	rig.Eventually(t, "the last node knows that it is alone", func() bool {
		return strings.Contains(b.get("/console/", http.StatusOK).text, "have no leader")
	})

	const twoWaits = 8 * time.Second
	begun := time.Now()
	refused := b.get(fmt.Sprint("/console/workspaces?q=", acme), http.StatusServiceUnavailable).text
	if took := time.Since(begun); took >= twoWaits {
		t.Errorf("the search has taken %s", took)
	}
	rig.Contains(t, refused, "has no leader that answers.")
	rig.Contains(t, b.get("/console/", http.StatusOK).text, "Mails waiting</dt><dd>unknown")
	unsure := b.send(http.MethodPost, signOut, "key=FIRST", formFrom(b.server), http.StatusOK).text
	rig.Contains(t, unsure, "may or may not have been done", `value="FIRST"`)
	lacks(t, refused+unsure, "Idempotency")
	rig.Contains(t, b.get("/account/reset?app=shop", http.StatusServiceUnavailable).text, "Try again in a minute")
}
