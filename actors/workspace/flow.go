package workspace

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A flow tells this many members, and this many children, and then waits for their confirmations.
const fanOut = 256

// ask sends a message whose confirmation the flow waits for.
func (w *workspace) ask(to rules.WorkspaceID, message proto.Message) {
	w.Flow.Awaited++
	w.tx.Send(to, message)
}

func confirm(w *workspace, _ rules.WorkspaceID, _ *record.Confirm) {
	w.Flow.Awaited--
	w.advance()
}

// advance takes the flow as far as it goes without another confirmation, and saves the head.
// A deactivation that is asked for during the creation starts only after the creation's report.
func (w *workspace) advance() {
	defer w.save()
	if w.Flow.Awaited > 0 {
		return
	}
	if w.Flow.ReportDue {
		w.Flow.ReportDue = false
		w.tx.Send(w.tx.Registry(), &record.ReportOutcome{Outcome: w.outcome()})
	}
	if w.status() == deactivating {
		if w.continueDeactivation(); w.Flow.Awaited > 0 {
			return
		}
		w.setStatus(inactive, "workspace-deactivation-completion", nil)
	}
	if w.Flow.ParentWaits {
		w.confirmToParent()
	}
	w.Flow = nil
}

func (w *workspace) confirmToParent() {
	w.tx.Send(w.tx.Registry(), &record.RelayConfirm{Receiver: uint64(w.parent())})
}

// visitNext visits the next few records after a cursor, and returns the cursor after them, or nil at the end.
func visitNext[M proto.Message](tx *rules.Tx, table rules.Table[M], cursor *record.Cursor, visit func(M)) *record.Cursor {
	if cursor == nil {
		return nil
	}
	count := 0
	for key, next := range table.Scan(tx, "", rules.Key(cursor.After)) {
		visit(next)
		if count++; count == fanOut {
			return &record.Cursor{After: []byte(key)}
		}
	}
	return nil
}
