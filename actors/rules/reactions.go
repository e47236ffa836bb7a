package rules

import (
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A reaction is queued in the commit of its event, as a record of the workspace. One message at a time works through
// that queue, so a backlog takes no room in the outbox, and never keeps a call from recording its event.

type occurrence struct {
	kind     EventType
	revision uint64
}

func (tx *Tx) noteOccurrence(kind EventType) {
	if tx.Apps.hasReactions {
		tx.occurred = append(tx.occurred, occurrence{kind, tx.Revision()})
	}
}

// SkipReactions keeps the events that have been recorded so far from causing any.
func (tx *Tx) SkipReactions() { tx.occurred = nil }

func (tx *Tx) queueReactions() {
	occurred := tx.occurred
	if len(occurred) == 0 {
		return
	}
	tx.occurred = nil
	workspace := Heads.Get(tx, Only).GetWorkspace()
	declared := tx.Apps.KindOf(workspace).GetReactions()
	if len(declared) == 0 || workspace.Status == v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING {
		return
	}
	var caused []*record.PendingReaction
	for _, event := range occurred {
		dotted := event.kind.Dotted()
		for _, reaction := range declared {
			if EventType(reaction.Event).Dotted() == dotted {
				caused = append(caused, &record.PendingReaction{Command: reaction.Command, Revision: event.revision})
			}
		}
	}
	for _, reaction := range caused {
		reaction.Spread = max(1, tx.Spread*uint64(max(2, len(caused))))
		tx.QueueReaction(reaction)
	}
}

// QueueReaction puts a reaction behind all that are pending.
func (tx *Tx) QueueReaction(reaction *record.PendingReaction) {
	tx.Counters().Reaction++
	reaction.Trace = tx.TraceToStore()
	PendingReactions.Put(tx, Number(tx.Counters().Reaction), reaction)
	tx.GoOnReacting()
}

// PendingReactions returns how many have yet to run.
func (tx *Tx) PendingReactions() uint64 {
	counted := tx.readCounters()
	return counted.GetReaction() - counted.GetFinishedReaction()
}

// IsReacting reports whether a message is on its way that runs the next reaction.
func (tx *Tx) IsReacting() bool { return tx.readCounters().GetIsReacting() }

// NextReaction returns the first that is pending, or nil.
func (tx *Tx) NextReaction() *record.PendingReaction {
	if tx.PendingReactions() == 0 {
		return nil
	}
	return PendingReactions.Get(tx, Number(tx.readCounters().FinishedReaction+1))
}

// FinishReaction takes the first off the queue.
func (tx *Tx) FinishReaction() {
	tx.Counters().FinishedReaction++
	PendingReactions.Delete(tx, Number(tx.Counters().FinishedReaction))
}

// GoOnReacting has the next reaction run, unless none is pending or that has been seen to.
func (tx *Tx) GoOnReacting() {
	if tx.PendingReactions() > 0 && !tx.Counters().IsReacting {
		tx.Counters().IsReacting = true
		tx.SendUntraced(tx.Self, &record.React{})
	}
}
