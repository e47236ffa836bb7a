package webhooks_test

import (
	"runtime/pprof"
	"strings"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// It is not parallel, since it counts the goroutines of the whole process.
func TestADeletedWebhookLeavesNoGoroutine(t *testing.T) {
	workers := func() int {
		var stacks strings.Builder
		rig.Check(t, pprof.Lookup("goroutine").WriteTo(&stacks, 2))
		return strings.Count(stacks.String(), "webhook.(*worker).run(")
	}
	n := rig.Prepare(t).Start()
	hook := &v1.Webhook{Name: "paused", Url: n.URL(), Enabled: new(false)}
	rig.Call(n.System.PutWebhook(t.Context(), &v1.PutWebhookRequest{Webhook: hook})).OK(t)
	n.User("ann").Workspace("Acme")
	rig.Eventually(t, "it has a worker", func() bool { return workers() > 0 })
	rig.Call(n.System.DeleteWebhook(t.Context(), &v1.DeleteWebhookRequest{Name: hook.Name})).OK(t)
	rig.Eventually(t, "it has none", func() bool { return workers() == 0 })
}
