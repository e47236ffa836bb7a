package head

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// BeginFlow returns the flow that is under way, or a new one.
func (w *View) BeginFlow() *record.Flow {
	w.Flow = cmp.Or(w.Flow, new(record.Flow))
	return w.Flow
}

// Ask sends a message whose confirmation the flow waits for.
func (w *View) Ask(to rules.WorkspaceID, message proto.Message) {
	w.ExpectConfirm()
	w.Tx.Send(to, message)
}

// ExpectConfirm has the flow wait for one more confirmation, if a flow is under way. It reports whether the message
// that is about to be sent must ask for one.
func (w *View) ExpectConfirm() bool {
	if w.Flow != nil {
		w.Flow.Awaited++
		w.Save()
	}
	return w.Flow != nil
}

// GoOnLater ends a step that waits for nobody, so that other calls get their turn.
func (w *View) GoOnLater() { w.Ask(w.Tx.Self, &record.Confirm{}) }

// The stages of a [record.Proposal].
const (
	Asked   = record.Handover_STAGE_ASKED
	Decided = record.Handover_STAGE_DECIDED
)

// HasUndecided reports whether a proposal that matches is yet to be decided.
func (w *View) HasUndecided(matches func(*record.Proposal) bool) bool {
	return slices.ContainsFunc(w.Flow.GetHandovers(),
		func(proposal *record.Proposal) bool { return proposal.Stage != Decided && matches(proposal) })
}

// IsOfferedRoot reports whether a profile has been asked to become the root, and its answer is yet to come.
func (w *View) IsOfferedRoot(profile uint64) bool {
	return w.HasUndecided(func(proposal *record.Proposal) bool {
		return proposal.Stage == Asked && proposal.Root.GetProfileId() == profile
	})
}
