package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func deactivateWorkspace(w *workspace, request *v1.DeactivateWorkspaceRequest) (*v1.DeactivateWorkspaceResponse, error) {
	if w.status() != active {
		return nil, errNotActive
	}
	if w.isPlatform() {
		return nil, reason.BuiltIn.Errorf("a platform workspace cannot be deactivated")
	}
	w.beginDeactivation(request.Recursive)
	w.advance()
	return &v1.DeactivateWorkspaceResponse{Workspace: w.describe()}, nil
}

func deactivationEnded(tx *rules.Tx, _ *v1.DeactivateWorkspaceRequest, _ *v1.DeactivateWorkspaceResponse) (*v1.DeactivateWorkspaceResponse, bool, error) {
	w := load(tx)
	if w.status() == deactivating {
		return nil, false, nil
	}
	return &v1.DeactivateWorkspaceResponse{Workspace: w.describe()}, true, nil
}

// deactivateWithParent is a child's part in a recursive deactivation.
func deactivateWithParent(w *workspace, _ rules.WorkspaceID, _ *record.Deactivate) {
	switch w.status() {
	case active:
		w.beginDeactivation(true)
	case deactivating:
		w.includeChildren()
	default:
		w.confirmToParent()
		return
	}
	w.Flow.ParentWaits = true
	w.advance()
}

func (w *workspace) beginDeactivation(recursive bool) {
	if w.Flow == nil {
		w.Flow = new(record.Flow)
	}
	w.Flow.OwnerDue, w.Flow.Subjects = true, new(record.Cursor)
	if recursive {
		w.includeChildren()
	}
	w.setStatus(deactivating, "workspace-deactivation", rules.Details{"recursive": rules.Bool(recursive)})
}

func (w *workspace) includeChildren() {
	if !w.Flow.Recursive {
		w.Flow.Recursive, w.Flow.Children = true, new(record.Cursor)
	}
}

// continueDeactivation sends the next round of messages. The subjects themselves stay active.
func (w *workspace) continueDeactivation() {
	if w.Flow.OwnerDue {
		w.Flow.OwnerDue = false
		w.ask(w.tx.Registry(), &record.SetOwnerActive{IsActive: false})
	}
	w.Flow.Subjects = visitNext(w.tx, subjects, w.Flow.Subjects, w.tellProfile)
	w.Flow.Children = visitNext(w.tx, children, w.Flow.Children, func(child *v1.ChildWorkspace) {
		w.ask(w.registryOf(child), &record.DeactivateChild{ChildId: child.Id})
	})
}
