package repair

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/registry"
)

// mendWebhooks has every registry's copies follow the original, and switches them all off, whatever a pending message has said.
func (r *repair) mendWebhooks() {
	for _, id := range r.layout.Registries() {
		for key, stored := range rules.StoredWebhooks.Scan(r.view(id), "", "") {
			home := r.layout.RegistryForApp(stored.App)
			// A new webhook must not get the id of a lost one, and inherit its cursors.
			r.change(home, func(tx *rules.Tx) { registry.SkipWebhookID(tx, stored.Id) })
			if home != id {
				if !rules.StoredWebhooks.Has(r.view(home), key) {
					r.change(id, func(tx *rules.Tx) { rules.StoredWebhooks.Delete(tx, key) })
				}
				continue
			}
			registry.SuspendWebhook(stored)
			for _, each := range r.layout.Registries() {
				r.change(each, func(tx *rules.Tx) { rules.StoredWebhooks.Put(tx, key, stored) })
			}
		}
	}
}
