package workspace

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A handover changes a workspace's name or its root. Another workspace has to agree first: the parent, in which the
// name must be free, or the new root's profile, which from then on cannot be destroyed. The change itself is one
// commit. It is a step of the flow, so it never overlaps with anything else that is told to the owning document.

const (
	asked   = record.Handover_STAGE_ASKED
	decided = record.Handover_STAGE_DECIDED
)

// Why a handover was refused, by serial, for as long as its caller's key lasts.
var refusedHandovers = rules.Expiring[*record.Refusal]{Name: "refused handovers", Lifetime: rules.AnswerLifetime}

func startHandover(tx *rules.Tx, request *record.StartHandover) (*record.HandoverState, error) {
	w, err := enter(tx, requirement{level: administrator, zoneToo: request.Root == ""})
	if err == nil {
		err = w.beginChange()
	}
	if err != nil {
		return nil, err
	}
	if w.Workspace.OwnerKind != record.OwnerChild {
		return nil, reason.BuiltIn.Errorf(
			"a profile or a platform workspace keeps its root, and is named after its login or app")
	}
	handover := &record.Handover{Name: request.Name, RootQuota: tx.Caller.Quotas.GetWorkspacesPerLogin()}
	if request.Root != "" {
		handover.Root, err = w.successor(request.Root)
		if err != nil {
			return nil, err
		}
	}
	switch {
	case w.undecided(func(*record.Handover) bool { return true }):
		return nil, reason.Overloaded.Errorf("another rename or transfer of this workspace is under way: retry shortly")
	case request.Name != w.Workspace.Name && !w.isRoot(handover.Root.GetProfileId()):
		w.queueHandover(handover)
	}
	return &record.HandoverState{Serial: handover.Serial}, nil
}

func (w *workspace) checkMayTransfer() error {
	switch allowed, caller := w.tx.Facts.App.GetRootTransfer(), w.tx.Caller; {
	case allowed != v1.RootTransfer_ROOT_TRANSFER_SYSTEM && allowed != v1.RootTransfer_ROOT_TRANSFER_ROOT:
		return errNoTransfer
	case caller.IsSystem:
		return nil
	case allowed == v1.RootTransfer_ROOT_TRANSFER_SYSTEM:
		return reason.SystemOnly.Errorf("in this app only System may transfer a root: ask its operator")
	case !w.isRoot(caller.Person.ProfileId):
		return reason.LevelTooLow.Errorf("only the root, or System, may transfer the root: ask %q", w.Root.Login)
	}
	return nil
}

func (w *workspace) successor(login string) (*record.Person, error) {
	person, missing := w.named(login)
	if err := cmp.Or(w.checkMayTransfer(), missing); err != nil {
		return nil, err
	}
	return person, cmp.Or(w.checkSuccessor(person), w.checkVerified(person))
}

func (w *workspace) checkSuccessor(person *record.Person) error {
	switch member := w.member(person.ProfileId); {
	case w.isZone():
		return errZone
	case member == nil:
		return reason.MemberNotFound.Errorf("the new root is not a member of this workspace: add them first")
	case member.ExpiresAt != nil:
		return fields.Field("login").Invalid("is a guest, who cannot be the root: change their role first")
	}
	return nil
}

func (w *workspace) undecided(matches func(*record.Handover) bool) bool {
	return slices.ContainsFunc(w.Flow.GetHandovers(),
		func(handover *record.Handover) bool { return handover.Stage != decided && matches(handover) })
}

func (w *workspace) isOfferedRoot(profile uint64) bool {
	return w.undecided(func(handover *record.Handover) bool {
		return handover.Stage == asked && handover.Root.GetProfileId() == profile
	})
}

func (w *workspace) queueHandover(handover *record.Handover) {
	w.tx.Counters().Handover++
	handover.Serial, handover.Author = w.tx.Counters().Handover, w.tx.Author
	flow := w.beginFlow()
	flow.Handovers = append(flow.Handovers, handover)
	w.advance()
}

// handOver is the step of the flow.
func (w *workspace) handOver() {
	defer func(author *record.Person) { w.tx.Author = author }(w.tx.Author)
	for flow := w.Flow; flow.Awaited == 0 && len(flow.Handovers) > 0; {
		handover := flow.Handovers[0]
		w.tx.Author = handover.Author
		if handover.Stage != decided {
			w.askFor(handover)
			continue
		}
		flow.Handovers = flow.Handovers[1:]
		if handover.Removal != nil {
			w.removeHere(handover.Removal)
		}
	}
}

// checkHandover is run before asking, and again with the answer, since the workspace goes on working meanwhile.
func (w *workspace) checkHandover(handover *record.Handover) error {
	switch {
	case w.status() == destroying:
		return errNotActive
	case handover.Root == nil:
		return nil
	case handover.Removal == nil:
		return w.checkSuccessor(handover.Root)
	case !w.isRoot(handover.Removal.Person.ProfileId):
		return errRootIsFixed
	}
	return nil
}

func (w *workspace) askFor(handover *record.Handover) {
	if err := w.checkHandover(handover); err != nil {
		w.refuse(handover, err)
		return
	}
	handover.Stage = asked
	if handover.Root == nil {
		w.ask(w.parent(), &record.RenameChild{ChildId: w.Workspace.OwnerId, Name: handover.Name})
		return
	}
	offer := &record.OfferRoot{RootQuota: handover.RootQuota}
	if w.isRoot(uint64(w.parent())) {
		offer.Child = OwningDocument(w.Workspace)
	}
	w.ask(rules.WorkspaceID(handover.Root.ProfileId), offer)
}

func (w *workspace) refuse(handover *record.Handover, cause error) {
	handover.Stage = decided
	if w.tx.Format >= record.Format3 {
		refusedHandovers.Put(w.tx, rules.Number(handover.Serial), rules.RefusalOf(cause))
		return
	}
	// A node of format 2 looks only in the head, and takes a handover that it does not find there for a success.
	if w.RefusedHandovers == nil {
		w.RefusedHandovers = map[uint64]*record.Refusal{}
	}
	if len(w.RefusedHandovers) == rules.KeptRefusals {
		delete(w.RefusedHandovers, slices.Min(slices.Collect(maps.Keys(w.RefusedHandovers))))
	}
	w.RefusedHandovers[handover.Serial] = rules.RefusalOf(cause)
}

func decideHandover(w *workspace, _ rules.WorkspaceID, answer *record.HandoverAnswer) {
	handover := w.Flow.Handovers[0]
	handover.Stage = decided
	switch err := cmp.Or(rules.ErrorOf(answer.Refusal), w.checkHandover(handover)); {
	case handover.Root == nil && answer.Refusal == nil: // The parent has the new name, whatever has happened here.
		w.rename(handover.Name)
	case err == nil:
		w.passRoot(handover.Root)
		w.moveTo(handover.Root.ProfileId, answer.ChildId)
	default:
		w.refuse(handover, err)
		if handover.Root != nil {
			w.withdrawOffer(handover.Root.ProfileId, answer.ChildId)
		}
	}
	w.Flow.Awaited--
	w.advance()
}

// tellOwner has the WorkspaceID record follow, and another owning document removed, unless its ids are 0.
func (w *workspace) tellOwner(otherParent, otherChild uint64) {
	w.ask(w.tx.Registry(), &record.SetOwner{
		ParentId: w.Workspace.OwnerWorkspaceId, ChildId: w.Workspace.OwnerId, Name: w.Workspace.Name,
		OtherParentId: otherParent, OtherChildId: otherChild,
	})
}

func (w *workspace) rename(name string) {
	w.Workspace.Name, w.Flow.Members = name, new(record.Cursor)
	w.touch("workspace-rename", rules.Details{"name": rules.String(name)})
	w.tellOwner(0, 0)
}

func (w *workspace) withdrawOffer(profile, childID uint64) {
	w.tellProfile(profile)
	if childID != 0 {
		w.tellOwner(profile, childID)
	}
}

func (w *workspace) moveTo(profile, childID uint64) {
	if childID == 0 {
		return
	}
	w.confirmToParent() // The old one may be deactivating its children.
	parent, child := w.Workspace.OwnerWorkspaceId, w.Workspace.OwnerId
	w.Workspace.OwnerWorkspaceId, w.Workspace.OwnerId = profile, childID
	w.tellOwner(parent, child)
}

func (w *workspace) passRoot(heir *record.Person) {
	former := w.Root.ProfileId
	w.removeIfExpired(heir.ProfileId)
	w.Root, w.Workspace.Root = heir, heir.Login
	w.touch("workspace-root-transfer", rules.Details{
		"root": rules.String(heir.Login), "profileId": rules.ID(heir.ProfileId), "formerProfileId": rules.ID(former),
	})
	if w.status() == failed { // It has no members.
		w.tellProfile(heir.ProfileId)
	} else {
		w.dropGrants(heir.ProfileId, func(grant *v1.Grant) bool { return grant.Deny })
		w.seatRoot()
		w.followLevel(former, administrator)
	}
	update := w.backReferenceOf(former)
	update.PassedRoot = true
	w.sendBackReference(former, update)
}

// seatRoot makes the root a member for good, and one of the Administrators where there are any.
func (w *workspace) seatRoot() {
	existing := w.member(w.Root.ProfileId)
	member := cmp.Or(existing, &record.Member{Person: w.Root})
	member.ExpiresAt = nil
	if !w.isZone() && !w.isAdmin(member) {
		member.Groups = append(member.Groups, w.Acl)
	}
	if existing == nil {
		w.join(member)
	} else {
		w.saveMember(member, "member-update")
	}
}

func handoverEnded(
	tx *rules.Tx, request *record.StartHandover, first *record.HandoverState,
) (*record.HandoverState, bool, error) {
	w := load(tx)
	if w == nil {
		return nil, false, rules.ErrNoWorkspace
	}
	switch refusal := cmp.Or(refusedHandovers.Get(tx, rules.Number(first.Serial)), w.RefusedHandovers[first.Serial]); {
	case refusal != nil:
		return nil, false, rules.ErrorOf(refusal)
	case w.undecided(func(handover *record.Handover) bool { return handover.Serial == first.Serial }),
		request.ToTheEnd && w.Flow != nil:
		return nil, false, nil
	}
	return &record.HandoverState{Serial: first.Serial, Workspace: w.describe()}, true, nil
}
