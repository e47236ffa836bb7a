package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A workspace that is renamed, or moves to another parent, keeps its registry.

// relayProposalAnswer notes a second owning document before its parent can ask anything about it.
func relayProposalAnswer(tx *rules.Tx, parent rules.WorkspaceID, answer *record.ProposalAnswer) {
	if answer.ChildId != 0 {
		rules.IDsByOwner.Put(tx, ownerKey(parent, answer.ChildId), &record.Reference{Id: answer.WorkspaceId})
	}
	tx.Send(rules.WorkspaceID(answer.WorkspaceId), answer)
}

func setOwner(tx *rules.Tx, workspace rules.WorkspaceID, message *record.SetOwner) {
	place(tx, rules.IssuedIDs.Get(tx, rules.Number(workspace)), message)
	other := rules.WorkspaceID(message.OtherParentId)
	if other == 0 {
		tx.Send(workspace, &record.Confirm{})
		return
	}
	rules.IDsByOwner.Delete(tx, ownerKey(other, message.OtherChildId))
	tx.Send(other, &record.RemoveChild{ChildId: message.OtherChildId, WorkspaceId: uint64(workspace), Moved: true})
}

func place(tx *rules.Tx, id *record.IssuedID, at *record.SetOwner) {
	note := id.Record
	if note.OwnerWorkspaceId == at.ParentId && note.OwnerId == at.ChildId && note.Name == at.Name {
		return
	}
	rules.Directory.Delete(tx, directoryKeyOf(id))
	note.OwnerWorkspaceId, note.OwnerId, note.Name, note.Audit = at.ParentId, at.ChildId, at.Name, tx.Stamp(note.Audit)
	rules.IssuedIDs.Put(tx, rules.Number(note.WorkspaceId), id)
	enterInDirectory(tx, id)
	tx.Record("id-update", rules.Details{"workspaceId": rules.ID(note.WorkspaceId)})
}

// relayRemoval finds the id even of a child that is still being created.
func relayRemoval(tx *rules.Tx, parent rules.WorkspaceID, removal *record.Removal) {
	if child := rules.IDsByOwner.Get(tx, ownerKey(parent, removal.Path[len(removal.Path)-1].ChildId)); child != nil {
		tx.Send(rules.WorkspaceID(child.Id), removal)
		return
	}
	removal.Step = record.Removal_STEP_RESUME
	tx.Send(parent, removal)
}
