package lifecycle

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func createZone(tx *rules.Tx, request *v1.CreateZoneRequest) (*v1.CreateZoneResponse, error) {
	platform := access.Load(tx)
	if platform.CallerLevel() < access.SafeAdministrator {
		return nil, access.ErrPlatformLevel("creating a zone")
	}
	child, err := addChild(platform, &record.Blueprint{Name: request.Name, Kind: record.KindWorkspace})
	return &v1.CreateZoneResponse{Child: child}, err
}

func createdZoneSettled(
	tx *rules.Tx, _ *v1.CreateZoneRequest, first *v1.CreateZoneResponse,
) (*v1.CreateZoneResponse, bool, error) {
	child, settled, err := childSettled(tx, first.Child)
	return &v1.CreateZoneResponse{Child: child}, settled, err
}

func plugWorkspace(tx *rules.Tx, request *v1.PlugWorkspaceRequest) (*v1.PlugWorkspaceResponse, error) {
	w, err := access.Enter(tx, access.Requirement{ZoneToo: true})
	if err != nil && w != nil && w.Status() == head.Active && w.PluggedBy == tx.Caller.Person.ProfileId &&
		w.CallerOnPlatform() >= access.SafeAdministrator {
		err = nil // Their own plug has made them a stranger.
	}
	switch {
	case err != nil:
		return nil, err
	case !w.IsInitialized():
		return nil, access.ErrNotActive
	case w.CallerOnPlatform() < access.SafeAdministrator:
		return nil, access.ErrPlatformLevel("plugging")
	}
	root, err := rootFor(w, request)
	if err != nil {
		return nil, err
	}
	if !w.IsZone() {
		return &v1.PlugWorkspaceResponse{Workspace: describeToCaller(w)}, nil
	}
	if w.Root == nil { // The root gains a workspace, and perhaps the workspace a member.
		if err = cmp.Or(w.CheckVerified(root), tx.Objection()); err == nil {
			err = w.CheckSeatFor(root.ProfileId)
		}
		w.RootQuota = tx.Caller.Quotas.GetWorkspacesPerLogin()
		if err != nil {
			return nil, err
		}
	}
	plug(w, root)
	return &v1.PlugWorkspaceResponse{Workspace: w.Describe()}, nil
}

// describeToCaller answers a repeated plug or unplug. A caller who may not read the descriptor learns only that it is
// done.
func describeToCaller(w *access.Workspace) *v1.WorkspaceDescriptor {
	if w.CallerLevel() >= access.Viewer {
		return w.Describe()
	}
	return &v1.WorkspaceDescriptor{
		WorkspaceId: w.Workspace.WorkspaceId, Status: w.Status(), IsActive: w.Workspace.IsActive, IsZone: w.IsZone(),
	}
}

func rootFor(w *access.Workspace, request *v1.PlugWorkspaceRequest) (*record.Person, error) {
	switch {
	case w.Root != nil && request.Root != "" && request.Root != w.Root.Login:
		return nil, access.ErrRootIsFixed
	case w.Root != nil:
		return w.Root, nil
	case !w.Tx.Caller.IsSystem:
		return w.Tx.Caller.Person, nil
	case request.Root == "":
		return nil, fields.ErrNoRoot
	}
	return w.Named(request.Root)
}

// plug runs as a flow, so that its caller returns only once the root's profile knows that it cannot be destroyed.
func plug(w *access.Workspace, root *record.Person) {
	w.BeginFlow()
	w.Root, w.Workspace.Root, w.Workspace.IsZone = root, root.Login, false
	w.PluggedBy = w.Tx.Author.ProfileId
	w.OpenACL()
	w.Touch("workspace-plugging", rules.Details{"root": rules.String(root.Login)})
	w.SeatRoot()
	content.Resume(w)
}

func plugEnded(
	tx *rules.Tx, _ *v1.PlugWorkspaceRequest, first *v1.PlugWorkspaceResponse,
) (*v1.PlugWorkspaceResponse, bool, error) {
	final, ended, err := flowEnded(tx, first.Workspace)
	// They get nothing newer than what they could read when they called.
	if ended && access.Load(tx).CallerLevel() < access.Viewer {
		final = first.Workspace
	}
	return &v1.PlugWorkspaceResponse{Workspace: final}, ended, err
}

func unplugWorkspace(w *access.Workspace, _ *v1.UnplugWorkspaceRequest) (*v1.UnplugWorkspaceResponse, error) {
	if w.IsZone() {
		return &v1.UnplugWorkspaceResponse{Workspace: describeToCaller(w)}, nil
	}
	switch err := w.Admit(w.Tx.Caller, access.Requirement{Level: access.Administrator}); {
	case err != nil:
		return nil, err
	case w.IsPlatform():
		return nil, errPlatform
	case w.IsProfile():
		return nil, reason.BuiltIn.Errorf("a profile cannot be unplugged: deactivate it instead")
	}
	w.Unplug()
	return &v1.UnplugWorkspaceResponse{Workspace: w.Describe()}, nil
}
