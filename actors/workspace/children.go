package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxDepth = 32

var (
	children   = rules.Table[*v1.ChildWorkspace]{Tag: rules.TagChildren} // By id.
	childNames = rules.Table[*record.Reference]{Tag: rules.TagChildNames}
)

func nameKey(name string) rules.Key { return rules.Text(rules.Fold(name)) }

func (w *workspace) registryOf(child *v1.ChildWorkspace) rules.WorkspaceID {
	return w.tx.Layout.RegistryForChild(w.tx.Self, child.Id)
}

func (w *workspace) saveChild(child *v1.ChildWorkspace, event rules.EventType) {
	child.Audit = w.tx.Stamp(child.Audit)
	children.Put(w.tx, rules.Number(child.Id), child)
	w.tx.Record(event, rules.Details{"childId": rules.ID(child.Id), "name": rules.String(child.Name), "isActive": rules.Bool(child.IsActive)})
}

func createChild(w *workspace, request *v1.CreateWorkspaceRequest) (*v1.CreateWorkspaceResponse, error) {
	root := w.tx.Facts.Login
	switch {
	case request.App != w.Workspace.App:
		return nil, rules.ErrNoWorkspace
	case root.GetProfileId() == 0:
		return nil, rules.CheckReady(root, request.Root)
	case w.Depth >= maxDepth:
		return nil, reason.TooLarge.Errorf("workspaces nest at most %d levels deep: choose a parent further up", maxDepth)
	case childNames.Get(w.tx, nameKey(request.Name)) != nil:
		return nil, reason.NameTaken.Errorf("the parent already has a workspace named %q, active or not: choose another name", request.Name)
	}
	w.tx.Counters().Document++
	child := &v1.ChildWorkspace{Id: w.tx.Counters().Document, ParentId: uint64(w.tx.Self), Name: request.Name, Kind: request.Kind, IsActive: true}
	w.saveChild(child, "child-creation")
	childNames.Put(w.tx, nameKey(child.Name), &record.Reference{Id: child.Id})
	w.tx.Send(w.registryOf(child), &record.RequestWorkspace{Blueprint: &record.Blueprint{
		App: w.Workspace.App, Name: child.Name, Kind: child.Kind, Root: root, Depth: w.Depth + 1,
		OwnerWorkspaceId: child.ParentId, OwnerId: child.Id, OwnerKind: record.OwnerChild,
		Input: &record.Input{InitData: request.InitData, TemplateName: request.TemplateName, TemplateParams: request.TemplateParams},
	}})
	return &v1.CreateWorkspaceResponse{Child: child}, nil
}

func settleChild(w *workspace, _ rules.WorkspaceID, message *record.SettleChild) {
	child := children.Get(w.tx, rules.Number(message.ChildId))
	child.WorkspaceId = message.WorkspaceId
	child.Error, child.ErrorReason = message.Outcome.GetError(), message.Outcome.GetErrorReason()
	w.saveChild(child, "child-update")
}

func setChildActive(w *workspace, registry rules.WorkspaceID, message *record.SetChildActive) {
	child := children.Get(w.tx, rules.Number(message.ChildId))
	child.IsActive = message.IsActive
	w.saveChild(child, "child-update")
	w.tx.Send(registry, &record.RelayConfirm{Receiver: message.WorkspaceId})
}

func errNoChild(name string) error {
	return reason.WorkspaceNotFound.Errorf("the parent has no workspace named %q", name)
}

func getChild(w *workspace, request *v1.GetChildWorkspaceRequest) (*v1.GetChildWorkspaceResponse, error) {
	named := childNames.Get(w.tx, nameKey(request.Name))
	if named == nil {
		return nil, errNoChild(request.Name)
	}
	return &v1.GetChildWorkspaceResponse{Child: children.Get(w.tx, rules.Number(named.Id))}, nil
}

func listChildren(w *workspace, request *v1.ListChildWorkspacesRequest) (*v1.ListChildWorkspacesResponse, error) {
	page, next, err := rules.Page(request, children.All(w.tx))
	return &v1.ListChildWorkspacesResponse{Children: page, NextPageToken: next}, err
}

func childSettled(tx *rules.Tx, first *v1.ChildWorkspace) (*v1.ChildWorkspace, bool, error) {
	child := children.Get(tx, rules.Number(first.Id))
	if child == nil {
		return nil, false, errNoChild(first.Name)
	}
	return child, child.WorkspaceId != 0, nil
}

func createdChildSettled(tx *rules.Tx, _ *v1.CreateWorkspaceRequest, first *v1.CreateWorkspaceResponse) (*v1.CreateWorkspaceResponse, bool, error) {
	child, settled, err := childSettled(tx, first.Child)
	return &v1.CreateWorkspaceResponse{Child: child}, settled, err
}

func foundChildSettled(tx *rules.Tx, _ *v1.GetChildWorkspaceRequest, first *v1.GetChildWorkspaceResponse) (*v1.GetChildWorkspaceResponse, bool, error) {
	child, settled, err := childSettled(tx, first.Child)
	return &v1.GetChildWorkspaceResponse{Child: child}, settled, err
}
