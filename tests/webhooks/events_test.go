package webhooks_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestWhatArrives(t *testing.T) {
	t.Parallel()
	onOneNode(t, map[string]func(*testing.T, *app){
		"the body":                        theBody,
		"all of the app and nothing else": allOfTheApp,
		"types in either spelling":        eitherSpelling,
		"each workspace in order":         inOrder,
		"a secret is shown once":          secretShownOnce,
		"what cannot be put":              whatCannotBePut,
	})
}

func theBody(t *testing.T, a *app) {
	acme := a.ann.Workspace("Acme")
	a.ann.Item(acme, "Before the webhook")
	a.subscribe(itemCreation)
	a.ann.Item(acme, "<Größe> & more")
	got, want := a.await(1)[0], a.history(acme, itemCreation)[1]
	rig.Equal(t, got.event, want)
	rig.Equal(t, []string{got.Type, got.id, got.path}, []string{"item.creation", "msg_" + want.RevisionId, "/events"})
	rig.Equal(t, got.Timestamp, want.OccurredAt.AsTime())
	rig.Contains(t, string(got.Data), fmt.Sprintf(`"workspaceId":"%d"`, acme), "<Größe> & more")
}

func allOfTheApp(t *testing.T, a *app) {
	other := newApp(t, a.Callers)
	other.subscribe()
	a.subscribe()
	var own, logins []uint64
	for i := range 5 { // So that some registry has logins of both apps.
		other.UserOf(other.name, fmt.Sprint("user", i)).Workspace("Theirs")
		user := a.UserOf(a.name, fmt.Sprint("user", i))
		workspace := user.Workspace("Ours")
		user.Item(workspace, "Item")
		own, logins = append(own, user.Profile, workspace), append(logins, user.Profile)
	}
	a.Settle()
	a.awaitDelivered()
	taken, created := a.taken(), map[string]bool{}
	for _, workspace := range own {
		rig.Equal(t, taken[workspace], a.history(workspace, ""))
		delete(taken, workspace)
	}
	for registry, events := range taken {
		rig.AtMost(t, registry, node.DefaultPartitions)
		for _, event := range events {
			rig.Equal(t, event.Data.Fields["app"].GetStringValue(), a.name)
			if event.Type == "login-creation" {
				created[event.Data.Fields["profileId"].GetStringValue()] = true
			}
		}
	}
	rig.Equal(t, slices.Sorted(maps.Keys(created)),
		slices.Sorted(slices.Values(rig.Map(logins, func(id uint64) string { return fmt.Sprint(id) }))))
}

func eitherSpelling(t *testing.T, a *app) {
	acme := a.ann.Workspace("Acme")
	a.subscribe("item.creation", "item-deletion")
	item := a.ann.Item(acme, "Item")
	rig.Call(a.ann.UpdateItem(t.Context(), &v1.UpdateItemRequest{
		WorkspaceId: acme, ItemId: item.Id, Name: new("Renamed"),
	})).OK(t)
	rig.Call(a.ann.DeleteItem(t.Context(), &v1.DeleteItemRequest{WorkspaceId: acme, ItemId: item.Id})).OK(t)
	a.ann.Workspace("Unwanted")
	a.awaitDelivered()
	rig.Equal(t, rig.Map(a.all(), func(got attempt) string { return got.Type }),
		[]string{"item.creation", "item.deletion"})
}

func inOrder(t *testing.T, a *app) {
	workspaces := []uint64{a.ann.Workspace("A"), a.ann.Workspace("B"), a.ann.Profile}
	a.subscribe(itemCreation)
	const count = 600
	rig.InParallel(t, count, func(i int) error {
		_, err := a.ann.CreateItem(t.Context(),
			&v1.CreateItemRequest{WorkspaceId: workspaces[i%len(workspaces)], Name: "Item"})
		return err
	})
	a.awaitItems(workspaces...)
	rig.Equal(t, len(a.all()), count) // Without a fault, nothing is repeated.
}

func secretShownOnce(t *testing.T, a *app) {
	first := a.put(&v1.Webhook{Types: []string{itemCreation}}, "")
	rig.Equal(t, []bool{first.Webhook.GetEnabled(), strings.HasPrefix(first.Secret, "whsec_")}, []bool{true, true})
	a.verifyWith(first.Secret)
	rig.Equal(t, a.put(&v1.Webhook{Types: []string{itemCreation}}, "").Secret, "")
	a.ann.Item(a.ann.Profile, "Under the first secret")
	a.awaitItems(a.ann.Profile)

	a.verifyWith(newSecret())
	a.subscribe(itemCreation)
	a.ann.Item(a.ann.Profile, "Under the second")
	a.awaitItems(a.ann.Profile)
}

func whatCannotBePut(t *testing.T, a *app) {
	sound := &v1.Webhook{Name: hookName, Url: a.url}
	for field, request := range map[string]*v1.PutWebhookRequest{
		"webhook":     {},
		"webhook.url": {Webhook: &v1.Webhook{Name: hookName, Url: "events"}},
		"item.update": {
			Webhook: &v1.Webhook{Name: hookName, Url: a.url, Types: []string{"table.booked", "item.updated"}},
		},
		"webhook.types": {Webhook: &v1.Webhook{Name: hookName, Url: a.url, Types: []string{"item.*"}}},
		"secret":        {Webhook: sound, Secret: "whsec_c2hvcnQ="},
	} {
		request.App = a.name
		rig.Call(a.System.PutWebhook(t.Context(), request)).Refused(t, reason.InvalidField, field)
	}
	rig.Call(a.System.PutWebhook(t.Context(), &v1.PutWebhookRequest{App: "unknown", Webhook: sound})).
		Refused(t, reason.AppNotFound)
	rig.Call(a.System.DeleteWebhook(t.Context(), &v1.DeleteWebhookRequest{App: a.name, Name: hookName})).
		Refused(t, reason.WebhookNotFound)
}
