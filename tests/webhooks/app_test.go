// Package webhooks_test delivers the events of real nodes to receivers that verify every request.
package webhooks_test

import (
	"crypto/rand"
	"slices"
	"strings"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const hookName = "backend"

// app is one case's own app, so that cases can share a node.
type app struct {
	*receiver
	rig.Callers
	t    *testing.T
	name string
	ann  *rig.User
}

// onOneNode runs cases side by side.
func onOneNode(t *testing.T, cases map[string]func(*testing.T, *app)) {
	n := rig.Start(t)
	for name, run := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, newApp(t, rig.Connect(t, n.SystemToken(), n.URL())))
		})
	}
}

// newApp returns one with a login and a receiver, and no webhook yet.
func newApp(t *testing.T, callers rig.Callers) *app {
	a := &app{receiver: newReceiver(t), Callers: callers, t: t, name: "app-" + strings.ToLower(rand.Text()[:8])}
	rig.Call(a.System.PutApp(t.Context(), &v1.PutAppRequest{App: &v1.App{Name: a.name}})).OK(t)
	a.ann = a.UserOf(a.name, "ann")
	return a
}

// subscribe puts the webhook, switched on, with the receiver's secret.
func (a *app) subscribe(types ...string) {
	a.t.Helper()
	a.put(&v1.Webhook{Types: types, Enabled: new(true)}, a.secret)
}

func (a *app) put(webhook *v1.Webhook, secret string) *v1.PutWebhookResponse {
	a.t.Helper()
	webhook.Name, webhook.Url = hookName, a.url
	return rig.Call(a.System.PutWebhook(a.t.Context(), &v1.PutWebhookRequest{
		App: a.name, Webhook: webhook, Secret: secret,
	})).OK(a.t)
}

func (a *app) unsubscribe() {
	a.t.Helper()
	rig.Call(a.System.DeleteWebhook(a.t.Context(), &v1.DeleteWebhookRequest{App: a.name, Name: hookName})).OK(a.t)
}

func (a *app) webhook() *v1.Webhook {
	a.t.Helper()
	return rig.All(a.t, a.System.Webhooks(a.t.Context(), &v1.ListWebhooksRequest{App: a.name}))[0]
}

func (a *app) backlog() *v1.WebhookStatus {
	a.t.Helper()
	all := a.Status().Webhooks
	if at := slices.IndexFunc(all, func(status *v1.WebhookStatus) bool { return status.App == a.name }); at >= 0 {
		return all[at]
	}
	return nil
}

func (a *app) awaitDelivered() {
	a.t.Helper()
	rig.Eventually(a.t, "the receiver has taken everything", func() bool {
		status := a.backlog()
		return status != nil && status.PendingWorkspaces == 0
	})
}

func (a *app) awaitError(words string) {
	a.t.Helper()
	rig.Eventually(a.t, "the webhook's error says "+words,
		func() bool { return strings.Contains(a.webhook().LastError, words) })
}

func (a *app) awaitSwitchedOff() {
	a.t.Helper()
	rig.Eventually(a.t, "the webhook is switched off", func() bool { return !a.webhook().GetEnabled() })
	a.Settle()
}

// history returns a workspace's events, of one type if that is not empty.
func (a *app) history(workspace uint64, only string) []*v1.Event {
	a.t.Helper()
	events := rig.All(a.t, a.System.Events(a.t.Context(), &v1.ListEventsRequest{
		WorkspaceId: workspace, PageSize: 1000,
	}))
	return slices.DeleteFunc(events, func(event *v1.Event) bool { return only != "" && event.Type != only })
}

const itemCreation = "item-creation"

// awaitItems wants the creation of every item in the workspaces to arrive, in order.
func (a *app) awaitItems(workspaces ...uint64) {
	a.t.Helper()
	a.awaitDelivered()
	taken := a.taken()
	for _, workspace := range workspaces {
		rig.Equal(a.t, taken[workspace], a.history(workspace, itemCreation))
	}
}
