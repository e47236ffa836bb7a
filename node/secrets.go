package node

import (
	"cmp"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
)

// droppedSecrets is what a restore has left out, since only the old cluster key could read it.
type droppedSecrets map[DroppedSecret]struct{}

// needsOldKey reports whether a record of a backup is to be left out. It takes a webhook's secret out of its record.
func (d droppedSecrets) needsOldKey(stored *record.Write) bool {
	_, table := actors.RecordIn(stored)
	if secret := new(record.ProviderSecret); table == rules.ProviderSecrets.Tag() &&
		proto.Unmarshal(stored.Value, secret) == nil {
		d[DroppedSecret{App: secret.App, Provider: secret.Provider}] = struct{}{}
	}
	if webhook := new(record.StoredWebhook); table == rules.StoredWebhooks.Tag() &&
		proto.Unmarshal(stored.Value, webhook) == nil {
		d[DroppedSecret{App: webhook.App, Webhook: webhook.Webhook.GetName()}] = struct{}{}
		registry.SuspendWebhook(webhook)
		stored.Value, _ = proto.Marshal(webhook) // It has just been decoded.
	}
	return table.Is(rules.NeedsClusterKey)
}

func (d droppedSecrets) sorted() []DroppedSecret {
	return slices.SortedFunc(maps.Keys(d), func(a, b DroppedSecret) int {
		return cmp.Or(cmp.Compare(a.App, b.App), cmp.Compare(a.Webhook, b.Webhook), cmp.Compare(a.Provider, b.Provider))
	})
}
