package workspace

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// One step of a flow or a background task visits this many records of a table, or fewer if they are dear.
const fanOut = 256

// ask sends a message whose confirmation the flow waits for.
func (w *workspace) ask(to rules.WorkspaceID, message proto.Message) {
	w.expect()
	w.tx.Send(to, message)
}

// expect has the flow wait for one more confirmation, and reports whether there is a flow.
func (w *workspace) expect() bool {
	if w.Flow != nil {
		w.Flow.Awaited++
		w.save()
	}
	return w.Flow != nil
}

// beginFlow returns the flow that is under way, or a new one.
func (w *workspace) beginFlow() *record.Flow {
	w.Flow = cmp.Or(w.Flow, new(record.Flow))
	return w.Flow
}

func confirm(w *workspace, _ rules.WorkspaceID, _ *record.Confirm) {
	w.Flow.Awaited--
	w.advance()
}

// advance takes the flow through its steps, each once all before it are confirmed, and saves the head.
// So whatever is asked for during the creation starts only after the creation's report.
func (w *workspace) advance() {
	for _, step := range []func(){w.report, w.handOver, w.spreadStatus, w.haveNameErased, w.erase} {
		if w.Flow.Awaited == 0 {
			step()
		}
	}
	if w.Flow.Awaited > 0 {
		w.save()
		return
	}
	w.confirmToParent()
	ended := w.Flow
	w.Flow = nil
	switch w.status() {
	case deactivating:
		w.setStatus(inactive, "workspace-deactivation-completion", nil)
		w.reportStatus()
	case destroying:
		w.leaveTombstone(ended)
	default:
		w.save()
	}
}

// spreadStatus sends the next round of messages to all whom the status concerns.
func (w *workspace) spreadStatus() {
	flow := w.Flow
	if flow.OwnerDue {
		flow.OwnerDue = false
		w.ask(w.tx.Registry(), &record.SetOwnerActive{
			IsActive: w.status() == active, SelfDeactivated: w.isSelfDeactivated(),
		})
	}
	flow.Members = processBatch(w.tx, rules.Members, "", flow.Members, w.tellMember)
	flow.Grantees = processBatch(w.tx, rules.Grants, "", flow.Grantees, w.tellGrantee)
	flow.Preferrers = processBatch(w.tx, rules.Preferrers, "", flow.Preferrers, w.resetPreferrer)
	flow.Children = processBatch(w.tx, rules.Children, "", flow.Children, func(_ rules.Key, child *v1.ChildWorkspace) {
		w.ask(w.registryOf(child), &record.CloseChild{ChildId: child.Id, Destroy: w.status() == destroying})
	})
	flow.Ties = processBatch(w.tx, rules.BackReferences, "", flow.Ties, func(key rules.Key, _ *record.Tie) {
		w.ask(rules.WorkspaceID(key.LastNumber()), &record.ForgetLogin{Confirm: true})
	})
	if flow.Namesakes != nil {
		update := &record.UpdatePerson{Name: w.personName(), Confirm: true}
		flow.Namesakes = processBatch(w.tx, rules.BackReferences, "", flow.Namesakes,
			func(key rules.Key, _ *record.Tie) {
				w.ask(rules.WorkspaceID(key.LastNumber()), update)
			})
	}
	flow.Invites = processBatch(w.tx, rules.PendingInvites, "", flow.Invites, w.noteInviteAt)
	flow.Parked = processBatch(w.tx, rules.ParkedCommands, "", flow.Parked, w.refuseParked)
	if flow.Awaited == 0 &&
		cmp.Or(flow.Members, flow.Grantees, flow.Preferrers, flow.Children, flow.Ties, flow.Namesakes, flow.Invites,
			flow.Parked) != nil {
		w.goOnLater()
	}
}

func (w *workspace) reportStatus() {
	w.tx.Send(w.tx.Registry(), &record.ReportStatus{Status: w.status()})
}

// goOnLater ends a step that waits for nobody, so that other calls get their turn.
func (w *workspace) goOnLater() { w.ask(w.tx.Self, &record.Confirm{}) }

// closeWithParent is a child's part in a recursive deactivation, or in a destruction by force.
func closeWithParent(w *workspace, registry rules.WorkspaceID, message *record.Close) {
	switch status := w.status(); {
	case message.ParentId != uint64(w.parent()): // It has moved.
		confirmClosed(w.tx, registry, message)
		return
	case message.Destroy:
		w.beginDestruction()
	case status == active:
		w.beginDeactivation(true)
	case status == deactivating:
		w.includeChildren()
	default:
		confirmClosed(w.tx, registry, message)
		return
	}
	w.Flow.Owed++
	w.advance()
}

func confirmClosed(tx *rules.Tx, registry rules.WorkspaceID, message *record.Close) {
	tx.Send(registry, &record.RelayConfirm{Receiver: message.ParentId})
}

func (w *workspace) confirmToParent() {
	for ; w.Flow.Owed > 0; w.Flow.Owed-- {
		w.tx.Send(w.tx.Registry(), &record.RelayConfirm{Receiver: uint64(w.parent())})
	}
}

// processBatch visits the next few records after a cursor, and returns the cursor after them, or nil at the end.
func processBatch[M proto.Message](
	tx *rules.Tx, table rules.Table[M], prefix rules.Key, cursor *record.Cursor, visit func(rules.Key, M),
) *record.Cursor {
	if cursor == nil {
		return nil
	}
	walk := rules.Walk[M]{Table: table, Prefix: prefix, Budget: rules.Budget{Records: fanOut, UntilSpent: true}}
	if next := walk.Step(tx, rules.Key(cursor.After), visit); next != "" {
		return &record.Cursor{After: []byte(next)}
	}
	return nil
}
