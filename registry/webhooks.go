package registry

import (
	"cmp"
	"iter"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Each is weighed for every event of its app.
const maxWebhooks = 20

// A webhook's id ends in that of its registry, in so many bits.
const registryBits = 16

// WebhookKey orders webhooks: by app, then by name.
func WebhookKey(app, name string) rules.Key { return rules.Texts(app, name) }

func checkApp(tx *rules.Tx, name string) error {
	if !rules.Apps.Has(tx, rules.Text(name)) {
		return errNoApp(name)
	}
	return nil
}

// putWebhook has a secret among its facts, sealed: the caller's, or one for a webhook that has none.
func putWebhook(tx *rules.Tx, request *v1.PutWebhookRequest) (*record.WebhookChange, error) {
	webhook := request.Webhook
	stored := rules.StoredWebhooks.Get(tx, WebhookKey(request.App, webhook.Name))
	if stored == nil {
		if err := cmp.Or(checkApp(tx, request.App), checkRoomForWebhook(tx, request.App)); err != nil {
			return nil, err
		}
		stored = &record.StoredWebhook{Id: (tx.Counters().Webhook+1)<<registryBits | uint64(tx.Self), App: request.App}
	}
	webhook.Enabled, webhook.LastError, webhook.Audit = cmp.Or(webhook.Enabled,
		new(stored.Webhook == nil || stored.Webhook.GetEnabled())), "", tx.Stamp(stored.Webhook.GetAudit())
	if !webhook.GetEnabled() {
		webhook.LastError = stored.Webhook.GetLastError()
	}
	// Not counted from 1, or a late report about a deleted webhook would be taken for one about a later
	// webhook of that name.
	stored.Webhook, stored.Generation = webhook, tx.Counters().Webhook+1
	hasNewSecret := request.Secret != "" || stored.SealedSecret == ""
	if hasNewSecret {
		stored.SealedSecret = tx.Facts.Code.Sealed
	}
	change := spreadWebhook(tx, &record.WebhookChange{Webhook: stored})
	change.HasNewSecret = hasNewSecret
	return change, nil
}

func checkRoomForWebhook(tx *rules.Tx, app string) error {
	count := 0
	for range rules.StoredWebhooks.Scan(tx, rules.Text(app), "") {
		count++
		if count == maxWebhooks {
			return reason.TooLarge.Errorf("the app has %d webhooks, which is the limit: delete one", maxWebhooks)
		}
	}
	return nil
}

func deleteWebhook(tx *rules.Tx, request *v1.DeleteWebhookRequest) (*record.WebhookChange, error) {
	stored := rules.StoredWebhooks.Get(tx, WebhookKey(request.App, request.Name))
	if stored == nil {
		return nil, cmp.Or(checkApp(tx, request.App),
			reason.WebhookNotFound.Errorf("the app has no webhook %q", request.Name))
	}
	return spreadWebhook(tx, &record.WebhookChange{Webhook: stored, Deleted: true}), nil
}

func spreadWebhook(tx *rules.Tx, change *record.WebhookChange) *record.WebhookChange {
	tx.Counters().Webhook++
	change.Serial = tx.Counters().Webhook
	for _, registry := range tx.Layout.Registries() {
		if registry == tx.Self {
			copyWebhook(tx, tx.Self, change)
		} else {
			tx.Send(registry, change)
		}
	}
	return change
}

func copyWebhook(tx *rules.Tx, sender rules.WorkspaceID, change *record.WebhookChange) {
	if key := WebhookKey(change.Webhook.App, change.Webhook.Webhook.Name); change.Deleted {
		rules.StoredWebhooks.Delete(tx, key)
	} else {
		rules.StoredWebhooks.Put(tx, key, change.Webhook)
	}
	rules.WebhookChanges.Put(tx, rules.Number(sender), &record.Reference{Id: change.Serial})
}

func awaitWebhookChange(*rules.Tx, *record.AwaitWebhookChange) (*record.Allowed, error) {
	return &record.Allowed{}, nil
}

func webhookChangeTaken(
	tx *rules.Tx, request *record.AwaitWebhookChange, first *record.Allowed,
) (*record.Allowed, bool, error) {
	return first, rules.WebhookChanges.Get(tx, rules.Number(request.Registry)).GetId() >= request.Serial, nil
}

func listWebhooks(tx *rules.Tx, request *v1.ListWebhooksRequest) (*v1.ListWebhooksResponse, error) {
	inApp := func(after rules.Key) iter.Seq2[rules.Key, *record.StoredWebhook] {
		return rules.StoredWebhooks.Scan(tx, rules.Text(request.App), after)
	}
	page, next, err := rules.Page(tx.Format, request,
		rules.Select(inApp, func(stored *record.StoredWebhook) (*v1.Webhook, bool) { return stored.Webhook, true }))
	return &v1.ListWebhooksResponse{Webhooks: page, NextPageToken: next}, cmp.Or(checkApp(tx, request.App), err)
}

// reportWebhook takes no report about a webhook that has been changed or switched off since.
func reportWebhook(tx *rules.Tx, report *record.ReportWebhook) (*record.Allowed, error) {
	key := WebhookKey(report.App, report.Name)
	switch stored := rules.StoredWebhooks.Get(tx, key); {
	case stored.GetGeneration() != report.Generation || !stored.Webhook.GetEnabled():
	case report.SwitchOff:
		stored.Webhook.Enabled, stored.Webhook.LastError = new(false), report.Error
		spreadWebhook(tx, &record.WebhookChange{Webhook: stored})
	case stored.Webhook.LastError != report.Error:
		stored.Webhook.LastError = report.Error
		rules.StoredWebhooks.Put(tx, key, stored)
	}
	return &record.Allowed{}, nil
}

// SkipWebhookChanges keeps a registry from numbering a change as one that it has lost, and another has taken.
// A new webhook would inherit the lost one's cursors, and its call would not wait for that registry.
func SkipWebhookChanges(tx, other *rules.Tx) {
	if taken := rules.WebhookChanges.Get(other, rules.Number(tx.Self)).GetId(); taken > 0 {
		tx.Counters().Webhook = max(tx.Counters().Webhook, taken)
	}
}

// SuspendWebhook is for a restore, after which nobody can read the secret, and the receiver may be another cluster's.
func SuspendWebhook(stored *record.StoredWebhook) {
	stored.SealedSecret, stored.Webhook.Enabled, stored.Webhook.LastError = "", new(false),
		"it has been restored from a backup: set its secret, and switch it on"
}
