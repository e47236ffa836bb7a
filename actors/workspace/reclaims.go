package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// reclaimProfile undoes what a stranger who has registered the login's address may have left for its owner.
func reclaimProfile(w *workspace, registry rules.WorkspaceID, message *record.ReclaimProfile) {
	w.ReclaimedEpoch = message.Epoch
	w.save()
	w.choose(0, 0)
	if w.isSelfDeactivated() {
		w.beginReactivation()
		w.advance()
		return
	}
	w.tx.Send(registry, &record.ProfileReclaimed{})
}

func (w *workspace) isSelfDeactivated() bool {
	return w.SelfDeactivated && (w.status() == deactivating || w.status() == inactive)
}

// checkHolder refuses the token of a profile's former holder, which other nodes accept for a moment longer.
func (w *workspace) checkHolder() error {
	if caller := w.tx.Caller; !caller.IsSystem && caller.Epoch < w.ReclaimedEpoch {
		return reason.TokenInvalid.Errorf("the token has been ended by a new password: sign in again")
	}
	return nil
}
