package command

import (
	"time"

	"github.com/tenantry/tenantry/actors/workspace/content"
)

// Event is a type of event, such as "booking-confirmation", with the type of its data, which must be a JSON object.
type Event[Data any] string

// Emit appends an event of the application's own to the workspace's history. Its type is words in lower case, joined by
// hyphens or dots, whose first is not one that built-in events have.
func (e Event[Data]) Emit(tx *Tx, data Data) { tx.run.Emit(string(e), encode(tx, data)) }

// Some of the built-in events. Any other can be written in the same way.
const (
	WorkspaceCreation Event[None]       = "workspace-creation"
	MemberCreation    Event[Membership] = "member-creation"
	MemberUpdate      Event[Membership] = "member-update"
	MemberDeletion    Event[Membership] = "member-deletion"
)

// Membership is the data of an event about a member.
type Membership struct {
	Login     string `json:"login"`
	ProfileID uint64 `json:"profileId,string"`
}

// Occurrence is one event, as a reaction gets it. Its actor is the reaction's [Tx.Caller].
type Occurrence[Data any] struct {
	Revision uint64 `json:"revision,string"`
	// ItemID is 0 unless the event is about an item.
	ItemID     uint64    `json:"itemId,string,omitempty"`
	OccurredAt time.Time `json:"occurredAt"`
	Data       Data      `json:"data"`
}

// NewReaction returns a command that runs after each event of a type, in the workspaces of the [Kind] that lists it:
// exactly once, in the order of the events, and in a commit of its own. No client can call it.
func NewReaction[Data any](
	name string, event Event[Data], run func(*Tx, Occurrence[Data]) error, options ...Option,
) Typed[Occurrence[Data], None] {
	spec := specOf(name, OnlySent(),
		func(tx *Tx, occurred Occurrence[Data]) (None, error) { return None{}, run(tx, occurred) }, options)
	spec.Event = string(event)
	return Typed[Occurrence[Data], None]{content.NewCommand(spec)}
}
