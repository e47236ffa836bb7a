package content

import (
	"errors"
	"slices"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A chain of reactions is stopped beyond this spread, which bounds its length and its breadth at once.
const maxSpread = 10_000

var errEndlessChain = reason.TooLarge.Errorf("a chain of reactions has been stopped, since it has grown too long or " +
	"too wide: have each reaction change nothing once its work is done")

// react runs the first pending reaction. In a workspace that is inactive or a zone they wait for [Resume].
func (c Commands) react(w *access.Workspace, _ rules.WorkspaceID, again *record.React) {
	tx := w.Tx
	tx.Counters().IsReacting = false
	next := tx.NextReaction()
	if next == nil || isSuspended(w) {
		return
	}
	err := c.runReaction(w, next)
	if errors.Is(err, errNotNow) {
		tx.Counters().IsReacting = true
		tx.SendToSelfAt(parkedRetry.Due(tx.Now, 0), again)
		return
	}
	if err != nil {
		retried := &record.PendingReaction{Command: next.Command, Revision: next.Revision, Spread: 1}
		noteRefusal(w, next.Command, v1.CommandOrigin_COMMAND_ORIGIN_REACTION, tx.Self, err,
			&record.StoredFailure{Again: &record.StoredFailure_Reaction{Reaction: retried}})
	}
	if next.Spread > maxSpread { // Or a reaction to its refusal would go on.
		tx.SkipReactions()
	}
	tx.FinishReaction()
	tx.GoOnReacting()
}

func (c Commands) runReaction(w *access.Workspace, reaction *record.PendingReaction) error {
	tx := w.Tx
	event := tx.Event(reaction.Revision)
	tx.ActFor(&record.Person{Login: event.GetActor(), ProfileId: event.GetActorId()}, event)
	tx.Spread = reaction.Spread
	if c.find(w, reaction.Command) != nil { // Or each look at it would be a span.
		tx.ContinueTrace(reaction.Trace, reaction)
	}
	isDeclared := slices.ContainsFunc(tx.Apps.KindOf(w.Workspace).GetReactions(),
		func(declared *v1.Reaction) bool { return declared.Command == reaction.Command })
	switch {
	case reaction.Spread > maxSpread:
		return errEndlessChain
	case !isDeclared && c.find(w, reaction.Command) == nil: // No node may ever have it again.
		return errNoCommand(reaction.Command)
	}
	args, err := protojson.Marshal(event)
	if err != nil {
		return err
	}
	return c.runSent(w, tx.Self, &record.SentCommand{
		Name: reaction.Command, Args: args, Origin: v1.CommandOrigin_COMMAND_ORIGIN_REACTION, Spread: reaction.Spread,
		ItemQuota: tx.Apps.Named(w.Workspace.App).GetItemQuota(),
	})
}
