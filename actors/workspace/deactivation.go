package workspace

import (
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var errPlatform = reason.BuiltIn.Errorf("a platform workspace cannot be deactivated, unplugged or destroyed")

func deactivateWorkspace(
	w *workspace, request *v1.DeactivateWorkspaceRequest,
) (*v1.DeactivateWorkspaceResponse, error) {
	switch {
	case w.status() != active:
		return nil, errNotActive
	case w.isPlatform():
		return nil, errPlatform
	}
	if err := w.checkHolder(); err != nil {
		return nil, err
	}
	// A node of format 2 would leave it set when System deactivates the profile later.
	w.SelfDeactivated = w.isProfile() && !w.tx.Caller.IsSystem && w.tx.Format >= record.Format3
	w.beginDeactivation(request.Recursive)
	w.advance()
	return &v1.DeactivateWorkspaceResponse{Workspace: w.describe()}, nil
}

// beginDeactivation has the owning document and the members' profiles follow. The subjects themselves stay active.
func (w *workspace) beginDeactivation(recursive bool) {
	flow := w.beginFlow()
	flow.OwnerDue, flow.Members, flow.Preferrers = true, new(record.Cursor), new(record.Cursor)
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

func reactivateWorkspace(w *workspace, _ *v1.ReactivateWorkspaceRequest) (*v1.ReactivateWorkspaceResponse, error) {
	if w.status() != inactive {
		return nil, w.errStatus("an inactive workspace can be reactivated")
	}
	w.beginReactivation()
	w.advance()
	return &v1.ReactivateWorkspaceResponse{Workspace: w.describe()}, nil
}

func (w *workspace) beginReactivation() {
	flow := w.beginFlow() // A plug's may be under way, or the deactivation's if a profile is reclaimed.
	flow.OwnerDue, flow.Members = true, new(record.Cursor)
	flow.Recursive, flow.Children = false, nil
	w.setStatus(active, "workspace-reactivation", nil)
	w.startBackgroundTask(record.Chore_TASK_RELEASE_TIMERS, "")
}

func (w *workspace) errStatus(rule string) error {
	return reason.WrongStatus.Errorf("only %s, and this one is %s",
		rule, strings.ToLower(strings.TrimPrefix(w.status().String(), "WORKSPACE_STATUS_")))
}

// flowEnded returns the descriptor once the flow that a call has begun has ended, or has given way to another.
func flowEnded(tx *rules.Tx, first *v1.WorkspaceDescriptor) (*v1.WorkspaceDescriptor, bool, error) {
	switch w := load(tx); {
	case w == nil:
		return nil, false, rules.ErrNoWorkspace
	case w.Flow != nil && w.status() == first.Status:
		return nil, false, nil
	default:
		return w.describe(), true, nil
	}
}

func deactivationEnded(
	tx *rules.Tx, _ *v1.DeactivateWorkspaceRequest, first *v1.DeactivateWorkspaceResponse,
) (*v1.DeactivateWorkspaceResponse, bool, error) {
	final, ended, err := flowEnded(tx, first.Workspace)
	return &v1.DeactivateWorkspaceResponse{Workspace: final}, ended, err
}

func reactivationEnded(
	tx *rules.Tx, _ *v1.ReactivateWorkspaceRequest, first *v1.ReactivateWorkspaceResponse,
) (*v1.ReactivateWorkspaceResponse, bool, error) {
	final, ended, err := flowEnded(tx, first.Workspace)
	return &v1.ReactivateWorkspaceResponse{Workspace: final}, ended, err
}
