package workspace

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func createZone(tx *rules.Tx, request *v1.CreateZoneRequest) (*v1.CreateZoneResponse, error) {
	platform := load(tx)
	if platform.callerLevel() < safeAdministrator {
		return nil, errPlatformLevel("creating a zone")
	}
	child, err := platform.addChild(&record.Blueprint{Name: request.Name, Kind: record.KindWorkspace})
	return &v1.CreateZoneResponse{Child: child}, err
}

func createdZoneSettled(
	tx *rules.Tx, _ *v1.CreateZoneRequest, first *v1.CreateZoneResponse,
) (*v1.CreateZoneResponse, bool, error) {
	child, settled, err := childSettled(tx, first.Child)
	return &v1.CreateZoneResponse{Child: child}, settled, err
}

func plugWorkspace(tx *rules.Tx, request *v1.PlugWorkspaceRequest) (*v1.PlugWorkspaceResponse, error) {
	w, err := enter(tx, requirement{zoneToo: true})
	if err != nil && w != nil && w.status() == active && w.PluggedBy == tx.Caller.Person.ProfileId &&
		w.callerOnPlatform() >= safeAdministrator {
		err = nil // Their own plug has made them a stranger.
	}
	switch {
	case err != nil:
		return nil, err
	case !w.isInitialized():
		return nil, errNotActive
	case w.callerOnPlatform() < safeAdministrator:
		return nil, errPlatformLevel("plugging")
	}
	root, err := w.rootFor(request)
	if err != nil {
		return nil, err
	}
	if !w.isZone() {
		return &v1.PlugWorkspaceResponse{Workspace: w.describeToCaller()}, nil
	}
	if w.Root == nil { // The root gains a workspace, and perhaps the workspace a member.
		if err = cmp.Or(w.checkVerified(root), tx.Objection()); err == nil {
			err = w.checkSeatFor(root.ProfileId)
		}
		w.rootQuota = tx.Caller.Quotas.GetWorkspacesPerLogin()
		if err != nil {
			return nil, err
		}
	}
	w.plug(root)
	return &v1.PlugWorkspaceResponse{Workspace: w.describe()}, nil
}

// describeToCaller answers a repeated plug or unplug. A caller who may not read the descriptor learns only that it is
// done.
func (w *workspace) describeToCaller() *v1.WorkspaceDescriptor {
	if w.callerLevel() >= viewer {
		return w.describe()
	}
	return &v1.WorkspaceDescriptor{
		WorkspaceId: w.Workspace.WorkspaceId, Status: w.status(), IsActive: w.Workspace.IsActive, IsZone: w.isZone(),
	}
}

func (w *workspace) rootFor(request *v1.PlugWorkspaceRequest) (*record.Person, error) {
	switch {
	case w.Root != nil && request.Root != "" && request.Root != w.Root.Login:
		return nil, errRootIsFixed
	case w.Root != nil:
		return w.Root, nil
	case !w.tx.Caller.IsSystem:
		return w.tx.Caller.Person, nil
	case request.Root == "":
		return nil, fields.ErrNoRoot
	}
	return w.named(request.Root)
}

// plug runs as a flow, so that its caller returns only once the root's profile knows that it cannot be destroyed.
func (w *workspace) plug(root *record.Person) {
	w.beginFlow()
	w.Root, w.Workspace.Root, w.Workspace.IsZone = root, root.Login, false
	w.PluggedBy = w.tx.Author.ProfileId
	w.openACL()
	w.touch("workspace-plugging", rules.Details{"root": rules.String(root.Login)})
	w.seatRoot()
	w.startBackgroundTask(record.Chore_TASK_RELEASE_TIMERS, "")
}

func plugEnded(
	tx *rules.Tx, _ *v1.PlugWorkspaceRequest, first *v1.PlugWorkspaceResponse,
) (*v1.PlugWorkspaceResponse, bool, error) {
	final, ended, err := flowEnded(tx, first.Workspace)
	if ended && load(tx).callerLevel() < viewer { // They get nothing newer than what they could read when they called.
		final = first.Workspace
	}
	return &v1.PlugWorkspaceResponse{Workspace: final}, ended, err
}

func unplugWorkspace(w *workspace, _ *v1.UnplugWorkspaceRequest) (*v1.UnplugWorkspaceResponse, error) {
	if w.isZone() {
		return &v1.UnplugWorkspaceResponse{Workspace: w.describeToCaller()}, nil
	}
	switch err := w.admit(w.tx.Caller, requirement{level: administrator}); {
	case err != nil:
		return nil, err
	case w.isPlatform():
		return nil, errPlatform
	case w.isProfile():
		return nil, reason.BuiltIn.Errorf("a profile cannot be unplugged: deactivate it instead")
	}
	w.unplug()
	return &v1.UnplugWorkspaceResponse{Workspace: w.describe()}, nil
}

// unplug takes effect at once, however large the ACL: nothing is read under its id again.
func (w *workspace) unplug() {
	acl := w.Acl
	w.Acl, w.Workspace.IsZone, w.LiftedNonMembers = 0, true, nil
	clear(w.summaries)
	w.touch("workspace-unplugging", nil)
	w.dropGroup(acl, fields.Administrators)
	w.startBackgroundTask(record.Chore_TASK_DROP_OLD_GRANTS, rules.Number(acl))
	w.reviewAllInvites()
	w.startBackgroundTask(record.Chore_TASK_REVIEW_PREFERENCES, "")
}
