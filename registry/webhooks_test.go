package registry

import (
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func registryWithApp(id rules.WorkspaceID) *rules.Tx {
	tx := rules.View(new(rules.Layer), rules.Env{Self: id, Layout: 2})
	tx.Facts = &record.Facts{Code: &record.InviteCode{Sealed: "sealed"}}
	rules.Apps.Put(tx, rules.Text("shop"), new(v1.App))
	return tx
}

func putBackend(t *testing.T, tx *rules.Tx) *record.WebhookChange {
	change, err := putWebhook(tx, &v1.PutWebhookRequest{App: "shop", Webhook: &v1.Webhook{Name: "backend"}})
	if err != nil {
		t.Fatal(err)
	}
	return change
}

func TestALateReportDoesNotSwitchOffALaterWebhookOfTheSameName(t *testing.T) {
	tx := registryWithApp(1)
	deleted := putBackend(t, tx)
	if _, err := deleteWebhook(tx, &v1.DeleteWebhookRequest{App: "shop", Name: "backend"}); err != nil {
		t.Fatal(err)
	}
	for _, about := range []*record.WebhookChange{deleted, putBackend(t, tx)} {
		_, err := reportWebhook(tx, &record.ReportWebhook{
			App: "shop", Name: "backend", Generation: about.Webhook.Generation, SwitchOff: true,
		})
		if isOn := rules.StoredWebhooks.Get(tx, WebhookKey("shop", "backend")).Webhook.GetEnabled(); err != nil ||
			isOn != (about == deleted) {
			t.Errorf("after a report about change %d: switched on %t, error %v", about.Serial, isOn, err)
		}
	}
}

func TestARepairedRegistryNumbersItsChangesAfterThoseItHasLost(t *testing.T) {
	ahead, other, repaired := registryWithApp(1), registryWithApp(2), registryWithApp(1)
	putBackend(t, ahead)
	lost := putBackend(t, ahead)
	copyWebhook(other, 1, lost)
	SkipWebhookChanges(repaired, other)
	if next := putBackend(t, repaired); next.Serial <= lost.Serial || next.Webhook.Id == lost.Webhook.Id {
		t.Errorf("%v follows %v", next, lost)
	}
}
