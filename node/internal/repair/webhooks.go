package repair

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/registry"
)

// repairWebhooks has every registry's copies follow the original, and switches them all off, whatever a pending message
// has said.
func (r *repair) repairWebhooks() {
	for _, id := range r.layout.Registries() {
		r.change(id, func(tx *rules.Tx) {
			for _, other := range r.layout.Registries() {
				registry.SkipWebhookChanges(tx, r.view(other))
			}
		})
		for key, stored := range rules.StoredWebhooks.Scan(r.view(id), "", "") {
			home := r.layout.RegistryForApp(stored.App)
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
