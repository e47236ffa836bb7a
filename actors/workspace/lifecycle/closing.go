package lifecycle

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// closeWithParent is a child's part in a recursive deactivation, or in a destruction by force.
func closeWithParent(w *access.Workspace, registry rules.WorkspaceID, message *record.Close) {
	switch status := w.Status(); {
	case message.ParentId != uint64(w.Parent()): // It has moved.
		confirmClosed(w.Tx, registry, message)
		return
	case message.Destroy:
		beginDestruction(w)
	case status == head.Active:
		beginDeactivation(w, true)
	case status == head.Deactivating:
		includeChildren(w)
	default:
		confirmClosed(w.Tx, registry, message)
		return
	}
	w.Flow.Owed++
	advance(w)
}

func confirmClosed(tx *rules.Tx, registry rules.WorkspaceID, message *record.Close) {
	tx.Send(registry, &record.RelayConfirm{Receiver: message.ParentId})
}

func confirmToParent(w *access.Workspace) {
	for ; w.Flow.Owed > 0; w.Flow.Owed-- {
		w.Tx.Send(w.Tx.Registry(), &record.RelayConfirm{Receiver: uint64(w.Parent())})
	}
}
