package lifecycle

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// reclaimProfile undoes what a stranger who has registered the login's address may have left for its owner.
func reclaimProfile(w *access.Workspace, registry rules.WorkspaceID, message *record.ReclaimProfile) {
	w.ReclaimedEpoch = message.Epoch
	w.Save()
	w.SetPreference(0, 0)
	if isSelfDeactivated(w) {
		beginReactivation(w)
		advance(w)
		return
	}
	w.Tx.Send(registry, &record.ProfileReclaimed{})
}

func isSelfDeactivated(w *access.Workspace) bool {
	return w.SelfDeactivated && (w.Status() == head.Deactivating || w.Status() == head.Inactive)
}
