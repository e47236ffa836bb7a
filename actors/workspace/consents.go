package workspace

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// The other side of a handover: a parent that is asked for a name, and a profile that is offered a root.

func answerHandover(tx *rules.Tx, workspace rules.WorkspaceID, childID uint64, refusal error) {
	tx.Send(tx.Layout.RegistryOf(workspace),
		&record.HandoverAnswer{WorkspaceId: uint64(workspace), ChildId: childID, Refusal: rules.RefusalOf(refusal)})
}

func renameChild(w *workspace, sender rules.WorkspaceID, message *record.RenameChild) {
	child := rules.Children.Get(w.tx, rules.Number(message.ChildId))
	switch holder := rules.ChildrenByName.Get(w.tx, nameKey(message.Name)); {
	case child == nil || w.status() == destroying:
		refuseChildName(w.tx, sender, message)
	case holder != nil && holder.Id != child.Id:
		answerHandover(w.tx, sender, 0, errChildNameTaken(message.Name))
	default:
		rules.ChildrenByName.Delete(w.tx, nameKey(child.Name))
		child.Name = message.Name
		w.storeChild(child, "child-update")
		answerHandover(w.tx, sender, 0, nil)
	}
}

func refuseChildName(tx *rules.Tx, sender rules.WorkspaceID, _ *record.RenameChild) {
	answerHandover(tx, sender, 0, reason.WorkspaceNotActive.Errorf("the workspace's parent is being destroyed"))
}

func considerRoot(w *workspace, sender rules.WorkspaceID, offer *record.OfferRoot) {
	if err := w.checkOfferedRoot(sender, offer); err != nil {
		answerHandover(w.tx, sender, 0, err)
		return
	}
	reference := cmp.Or(rules.BackReferences.Get(w.tx, rules.Number(sender)), new(record.Tie))
	reference.IsRoot = true
	w.storeBackReference(sender, reference)
	if child := offer.Child; child != nil {
		child.Id, child.ParentId = NextChildID(w.tx, w.tx.Layout.RegistryOf(sender)), uint64(w.tx.Self)
		w.storeChild(child, "child-creation")
	}
	answerHandover(w.tx, sender, offer.Child.GetId(), nil)
}

func (w *workspace) checkOfferedRoot(sender rules.WorkspaceID, offer *record.OfferRoot) error {
	switch {
	case w.status() != active:
		return errRootNotActive
	case offer.Child != nil && rules.ChildrenByName.Has(w.tx, nameKey(offer.Child.Name)):
		return reason.NameTaken.Errorf("the new root already has a workspace named %q: rename one of the two first",
			offer.Child.Name)
	case rules.RootedWorkspaces.Has(w.tx, rules.Number(sender)):
		return nil
	}
	return checkRoom(w.tx, rules.RootedWorkspaces, workspacesPerLogin, offer.RootQuota)
}

var errRootNotActive = reason.WorkspaceNotActive.Errorf("the new root's profile is not active: choose another member")

func refuseRoot(tx *rules.Tx, sender rules.WorkspaceID, _ *record.OfferRoot) {
	answerHandover(tx, sender, 0, errRootNotActive)
}

func (w *workspace) noteHandover() {
	w.HasHandedOver = true
	w.save()
}
