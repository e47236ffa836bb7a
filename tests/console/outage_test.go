package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestWithoutAMajorityAPageSaysSoAfterOneWait(t *testing.T) {
	rig.Slow(t)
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

	// Each page waits for a leader, so they are asked for at once.
	var asking sync.WaitGroup
	defer asking.Wait()
	ask := func(name string, check func(*testing.T, *browser)) {
		asking.Go(func() {
			t.Run(name, func(t *testing.T) {
				own := *b
				own.t = t
				check(t, &own)
			})
		})
	}
	ask("a search", func(t *testing.T, b *browser) {
		const twoWaits = 8 * time.Second
		begun := time.Now()
		refused := b.get(fmt.Sprint("/console/workspaces?q=", acme), http.StatusServiceUnavailable).text
		rig.Below(t, time.Since(begun), twoWaits)
		rig.Contains(t, refused, "has no leader that answers.")
		lacks(t, refused, "Idempotency")
	})
	ask("the overview", func(t *testing.T, b *browser) {
		rig.Eventually(t, "it does not know how many mails wait", func() bool {
			return strings.Contains(b.get("/console/", http.StatusOK).text, "Mails waiting</dt><dd>unknown")
		})
		rig.Contains(t, b.get("/console/", http.StatusOK).text, "Copies are missing in", "Nothing moves until")
	})
	ask("an action", func(t *testing.T, b *browser) {
		unsure := b.send(http.MethodPost, signOut, "key=FIRST", formFrom(b.server), http.StatusOK).text
		rig.Contains(t, unsure, "may or may not have been done", `value="FIRST"`)
		lacks(t, unsure, "Idempotency")
	})
	ask("an account's page", func(t *testing.T, b *browser) {
		rig.Contains(t, b.get("/account/reset?app=shop", http.StatusServiceUnavailable).text, "Try again in a minute")
	})
}
