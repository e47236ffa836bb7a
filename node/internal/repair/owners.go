package repair

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/lifecycle"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

func (r *repair) app(name string) *v1.App {
	return rules.Apps.Get(r.view(r.layout.RegistryForApp(name)), rules.Text(name))
}

func (r *repair) redeclareApp(_ rules.WorkspaceID, head *record.Head) {
	if name := head.Workspace.App; r.app(name) == nil {
		r.change(r.layout.RegistryForApp(name), func(tx *rules.Tx) { registry.RedeclareApp(tx, name) })
		r.report.Apps = append(r.report.Apps, name)
	}
}

// abandonProposals leaves each workspace as it is. The other steps have its parent and the profiles agree with that.
func (r *repair) abandonProposals() {
	r.forEachID(func(id rules.WorkspaceID, _ *record.IssuedID) {
		if len(r.head(id).GetFlow().GetHandovers()) > 0 {
			r.change(id, lifecycle.AbandonProposals)
		}
	})
}

// dropStaleDocuments removes a parent's owning documents whose workspace is lost or destroyed, or has another.
func (r *repair) dropStaleDocuments(parent rules.WorkspaceID, _ *record.Head) {
	for _, child := range rules.Children.Scan(r.view(parent), "", "") {
		home := r.view(r.layout.RegistryForChild(parent, child.Id))
		owned := rules.WorkspaceID(rules.IDsByOwner.Get(home, rules.Number(parent)+rules.Number(child.Id)).GetId())
		if owned != 0 {
			if w := r.head(owned).GetWorkspace(); w.GetOwnerWorkspaceId() == uint64(parent) && w.OwnerId == child.Id {
				continue
			}
		}
		if child.WorkspaceId != 0 {
			r.noteIfLost(rules.WorkspaceID(child.WorkspaceId))
		}
		r.change(parent, func(tx *rules.Tx) { lifecycle.DropChild(tx, child) })
		r.report.OwningDocuments++
	}
}

func hasFailed(head *record.Head) bool {
	return head.GetWorkspace().GetStatus() == v1.WorkspaceStatus_WORKSPACE_STATUS_FAILED
}

// returnLostDocument gives a child's owning document back to a parent that is from before the child's creation.
func (r *repair) returnLostDocument(id rules.WorkspaceID, head *record.Head) {
	w, parent := head.Workspace, rules.WorkspaceID(head.Workspace.OwnerWorkspaceId)
	if w.OwnerKind != record.OwnerChild || r.view(parent).Counters().Document >= w.OwnerId {
		return
	}
	if above := r.head(parent); remains(above) && !hasFailed(above) {
		r.putDocument(id, head, lifecycle.OwningDocument(w))
	}
}

// skipUsedChildID keeps a parent from numbering a new child like an earlier one, which its registry would ignore.
func (r *repair) skipUsedChildID(_ rules.WorkspaceID, id *record.IssuedID) {
	parent, used := rules.WorkspaceID(id.Record.OwnerWorkspaceId), id.Record.OwnerId
	if id.OwnerKind == record.OwnerChild && r.view(parent).Counters().Document < used && remains(r.head(parent)) {
		r.change(parent, func(tx *rules.Tx) { tx.Counters().Document = used })
	}
}

// repairRoot deals with a child whose root's login is lost or destroyed.
func (r *repair) repairRoot(id rules.WorkspaceID, head *record.Head) {
	root := rules.WorkspaceID(head.Root.GetProfileId())
	switch {
	case root == 0 || root == id || remains(r.head(root)):
	case r.isLost(root) || head.BeganAsZone || r.head(root).GetHasHandedOver(): // Then it may have had a successor.
		r.change(id, lifecycle.DropRoot)
		r.report.Rootless = append(r.report.Rootless, uint64(id))
	default: // A login is destroyed only after all that it is the root of.
		r.change(id, lifecycle.Destroy)
	}
}

// repairOwner has a child's owning document agree with it, finds it a new parent, or finishes destroying it.
func (r *repair) repairOwner(id rules.WorkspaceID, head *record.Head) {
	if head.Workspace.OwnerKind != record.OwnerChild {
		return
	}
	want := lifecycle.OwningDocument(head.Workspace)
	parent := rules.WorkspaceID(want.ParentId)
	above, found := r.head(parent), rules.Children.Get(r.view(parent), rules.Number(want.Id))
	switch {
	case remains(above) && found != nil:
		want.Audit = found.Audit
		if !proto.Equal(want, found) {
			r.putDocument(id, head, want)
		}
	case remains(above) && above.HasHandedOver: // The document may have gone because the child has moved later.
		r.putDocument(id, head, want)
		// A failed parent is from before it was regenerated.
	case r.isLost(parent) || hasFailed(above) || above.GetHasHandedOver():
		want.ParentId = cmp.Or(head.Root.GetProfileId(), r.app(head.Workspace.App).GetPlatformId())
		r.change(rules.WorkspaceID(want.ParentId),
			func(tx *rules.Tx) { want.Id = lifecycle.NextChildID(tx, r.layout.RegistryOf(id)) })
		r.putDocument(id, head, want)
		r.report.Moved = append(r.report.Moved, uint64(id))
	default:
		r.change(id, lifecycle.Destroy)
	}
}

// putDocument stores a child's owning document, and has the child and its registry follow if it is in a new place.
func (r *repair) putDocument(id rules.WorkspaceID, head *record.Head, child *v1.ChildWorkspace) {
	w, parent := head.Workspace, rules.WorkspaceID(child.ParentId)
	r.change(parent, func(tx *rules.Tx) { lifecycle.PutChild(tx, child) })
	r.report.OwningDocuments++
	if child.Name != w.Name {
		r.report.Renamed = append(r.report.Renamed, uint64(id))
	}
	if child.Name != w.Name || child.ParentId != w.OwnerWorkspaceId {
		r.change(id, func(tx *rules.Tx) { lifecycle.SetOwner(tx, child, r.head(parent).GetDepth()+1) })
		r.change(r.layout.RegistryOf(id), func(tx *rules.Tx) { registry.SetOwner(tx, child) })
	}
}
