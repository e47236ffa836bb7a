package workspace

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxDepth = 32

func nameKey(name string) rules.Key { return rules.Text(rules.Fold(name)) }

func (w *workspace) registryOf(child *v1.ChildWorkspace) rules.WorkspaceID {
	return w.tx.Layout.RegistryForChild(w.tx.Self, child.Id)
}

func (w *workspace) saveChild(child *v1.ChildWorkspace, event rules.EventType) {
	child.Audit = w.tx.Stamp(child.Audit)
	rules.Children.Put(w.tx, rules.Number(child.Id), child)
	details := childDetails(child)
	details["isActive"] = rules.Bool(child.IsActive)
	w.tx.Record(event, details)
}

// storeChild is like saveChild, for a child that takes a name.
func (w *workspace) storeChild(child *v1.ChildWorkspace, event rules.EventType) {
	w.saveChild(child, event)
	rules.ChildrenByName.Put(w.tx, nameKey(child.Name), &record.Reference{Id: child.Id})
}

// childDetails has no workspace id only while that is yet to be issued.
func childDetails(child *v1.ChildWorkspace) rules.Details {
	details := rules.Details{"childId": rules.ID(child.Id), "name": rules.String(child.Name)}
	if child.WorkspaceId != 0 {
		details["workspaceId"] = rules.ID(child.WorkspaceId)
	}
	return details
}

func errChildNameTaken(name string) error {
	return reason.NameTaken.Errorf("the parent already has a workspace named %q, active or not: choose another name",
		name)
}

// NextChildID uses up ids of owning documents until one has its flows run by the registry, and returns that.
func NextChildID(tx *rules.Tx, registry rules.WorkspaceID) uint64 {
	for counters := tx.Counters(); ; {
		counters.Document++
		if tx.Layout.RegistryForChild(tx.Self, counters.Document) == registry {
			return counters.Document
		}
	}
}

// DropChild removes an owning document, and frees its name.
func DropChild(tx *rules.Tx, child *v1.ChildWorkspace) {
	rules.Children.Delete(tx, rules.Number(child.Id))
	rules.ChildrenByName.Delete(tx, nameKey(child.Name))
	tx.Record("child-deletion", childDetails(child))
}

// createChild takes an unknown kind for a bad field, which is refused even to a stranger.
func createChild(tx *rules.Tx, request *v1.CreateWorkspaceRequest) (*v1.CreateWorkspaceResponse, error) {
	w, err := enter(tx, toManage)
	if err = cmp.Or(tx.CheckKind(request.Kind), err); err == nil {
		err = w.beginChange()
	}
	if err != nil {
		return nil, err
	}
	root, app := w.tx.Facts.Login, w.tx.Facts.App
	switch {
	case request.App != w.Workspace.App:
		return nil, rules.ErrNoWorkspace
	case app.WorkspaceCreation == v1.WorkspaceCreation_WORKSPACE_CREATION_PLATFORM_ADMINS &&
		w.callerOnPlatform() < safeAdministrator:
		return nil, errPlatformLevel("creating a workspace in this app")
	case root.GetProfileId() == 0:
		return nil, rules.CheckReady(root, request.Root)
	case tx.Facts.Unverified:
		return nil, rules.ErrUnverified(root.Login)
	case tx.Objection() != nil:
		return nil, tx.Objection()
	}
	input := &record.Input{
		InitData: request.InitData, TemplateName: request.TemplateName, TemplateParams: request.TemplateParams,
	}
	child, err := w.addChild(&record.Blueprint{
		Name: request.Name, Kind: request.Kind, Root: root, Input: input, Definition: w.definitionFor(input),
		RootQuota: tx.Caller.Quotas.GetWorkspacesPerLogin(),
	})
	return &v1.CreateWorkspaceResponse{Child: child}, err
}

// addChild is step 1 of the creation flow.
func (w *workspace) addChild(plan *record.Blueprint) (*v1.ChildWorkspace, error) {
	switch {
	case w.Depth >= maxDepth:
		return nil, reason.TooLarge.Errorf("workspaces nest at most %d levels deep: choose a parent further up",
			maxDepth)
	case rules.ChildrenByName.Has(w.tx, nameKey(plan.Name)):
		return nil, errChildNameTaken(plan.Name)
	}
	w.tx.Counters().Document++
	child := &v1.ChildWorkspace{
		Id: w.tx.Counters().Document, ParentId: uint64(w.tx.Self), Name: plan.Name, Kind: plan.Kind, IsActive: true,
	}
	w.storeChild(child, "child-creation")
	plan.App, plan.Depth = w.Workspace.App, w.Depth+1
	plan.OwnerWorkspaceId, plan.OwnerId, plan.OwnerKind = child.ParentId, child.Id, record.OwnerChild
	w.tx.Send(w.registryOf(child), &record.RequestWorkspace{Blueprint: plan})
	return child, nil
}

func settleChild(w *workspace, registry rules.WorkspaceID, message *record.SettleChild) {
	child := rules.Children.Get(w.tx, rules.Number(message.ChildId))
	child.WorkspaceId = message.WorkspaceId
	child.Error, child.ErrorReason = message.Outcome.GetError(), message.Outcome.GetErrorReason()
	w.saveChild(child, "child-update")
	if message.Confirm {
		w.tx.Send(registry, &record.RelayConfirm{Receiver: message.WorkspaceId})
	}
}

func removeChild(w *workspace, registry rules.WorkspaceID, message *record.RemoveChild) {
	// A parent does not wait for a child that has moved, and may be erasing its records.
	if child := rules.Children.Get(w.tx, rules.Number(message.ChildId)); child != nil &&
		(!message.Moved || w.status() != destroying) {
		DropChild(w.tx, child)
	}
	if message.Moved {
		w.noteHandover()
	}
	confirmRemoved(w.tx, registry, message)
}

func confirmRemoved(tx *rules.Tx, registry rules.WorkspaceID, message *record.RemoveChild) {
	tx.Send(registry, &record.RelayConfirm{Receiver: message.WorkspaceId})
}

func setChildActive(w *workspace, registry rules.WorkspaceID, message *record.SetChildActive) {
	child := rules.Children.Get(w.tx, rules.Number(message.ChildId))
	child.IsActive = message.IsActive
	w.saveChild(child, "child-update")
	w.tx.Send(registry, &record.RelayConfirm{Receiver: message.WorkspaceId})
}

func errNoChild(name string) error {
	return reason.WorkspaceNotFound.Errorf("the parent has no workspace named %q", name)
}

func getChild(w *workspace, request *v1.GetChildWorkspaceRequest) (*v1.GetChildWorkspaceResponse, error) {
	named := rules.ChildrenByName.Get(w.tx, nameKey(request.Name))
	if named == nil {
		return nil, errNoChild(request.Name)
	}
	return &v1.GetChildWorkspaceResponse{Child: rules.Children.Get(w.tx, rules.Number(named.Id))}, nil
}

func listChildren(w *workspace, request *v1.ListChildWorkspacesRequest) (*v1.ListChildWorkspacesResponse, error) {
	page, next, err := rules.Page(w.tx.Format, request, rules.Children.All(w.tx))
	return &v1.ListChildWorkspacesResponse{Children: page, NextPageToken: next}, err
}

func childSettled(tx *rules.Tx, first *v1.ChildWorkspace) (*v1.ChildWorkspace, bool, error) {
	child := rules.Children.Get(tx, rules.Number(first.Id))
	if child == nil {
		return nil, false, errNoChild(first.Name)
	}
	return child, child.WorkspaceId != 0, nil
}

func createdChildSettled(
	tx *rules.Tx, _ *v1.CreateWorkspaceRequest, first *v1.CreateWorkspaceResponse,
) (*v1.CreateWorkspaceResponse, bool, error) {
	child, settled, err := childSettled(tx, first.Child)
	// Its root's profile has turned it away.
	if limit := tx.Caller.Quotas.GetWorkspacesPerLogin(); err != nil && limit > 0 {
		err = workspacesPerLogin.exceeded(limit)
	}
	return &v1.CreateWorkspaceResponse{Child: child}, settled, err
}

func foundChildSettled(
	tx *rules.Tx, _ *v1.GetChildWorkspaceRequest, first *v1.GetChildWorkspaceResponse,
) (*v1.GetChildWorkspaceResponse, bool, error) {
	child, settled, err := childSettled(tx, first.Child)
	return &v1.GetChildWorkspaceResponse{Child: child}, settled, err
}

// OwningDocument returns what a child's parent should hold of it, without the audit fields.
func OwningDocument(w *v1.WorkspaceDescriptor) *v1.ChildWorkspace {
	child := &v1.ChildWorkspace{
		Id: w.OwnerId, ParentId: w.OwnerWorkspaceId, Name: w.Name, Kind: w.Kind, WorkspaceId: w.WorkspaceId,
		IsActive: w.Status != inactive && w.Status != deactivating,
	}
	switch {
	case w.CreateError != "":
		child.Error, child.ErrorReason = w.CreateError, initDataInvalid
	case w.InitError != "":
		child.Error, child.ErrorReason = w.InitError, templateFailed
	}
	return child
}
