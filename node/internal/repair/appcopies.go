package repair

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/registry"
)

// repairAppCopies has every registry's copies follow those of the apps' own registries.
func (r *repair) repairAppCopies() {
	for _, id := range r.layout.Registries() {
		for key, copied := range rules.AppCopies.Scan(r.view(id), "", "") {
			switch home := r.layout.RegistryForApp(copied.App); {
			case home == id:
				r.change(id, func(tx *rules.Tx) { registry.SpreadCopy(tx, copied.App) })
			case !rules.AppCopies.Has(r.view(home), key):
				r.change(id, func(tx *rules.Tx) { rules.AppCopies.Delete(tx, key) })
			}
		}
	}
	r.deliverAll()
}
