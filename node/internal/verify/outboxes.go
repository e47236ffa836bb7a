package verify

import (
	"context"
	"slices"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	// No chain of messages that a flow's own state does not give away is longer than this.
	longestChain = 4
	outboxPause  = 10 * time.Millisecond
)

// outboxes tells one goroutine whether messages are passing between actors.
type outboxes struct {
	asker    actors.Asker
	patience time.Duration // What is left of it.
}

// awaitQuiet reports whether the parties come to have no message for each other. It waits, since a message
// that mends nothing, such as one that a new leader repeats, would otherwise hide a broken rule.
func (o *outboxes) awaitQuiet(ctx context.Context, parties []rules.WorkspaceID) (bool, error) {
	for {
		begun := time.Now()
		pending, err := o.between(ctx, parties)
		if err != nil || len(pending) == 0 {
			return err == nil, err
		}
		if o.patience < outboxPause || slices.ContainsFunc(pending, isFailing) {
			return false, nil
		}
		select {
		case <-time.After(outboxPause):
			o.patience -= time.Since(begun)
		case <-ctx.Done():
			return false, ctx.Err()
		}
	}
}

func isFailing(message *v1.PendingMessage) bool { return message.Attempts > 0 }

// between returns some of the messages that may be from one party to another, if there are any.
// It looks several times, since a chain of messages can slip past one round, but only by moving on.
func (o *outboxes) between(ctx context.Context, parties []rules.WorkspaceID) ([]*v1.PendingMessage, error) {
	isToOthers := func(message *v1.PendingMessage) bool {
		return !slices.Contains(parties, rules.WorkspaceID(message.ReceiverId))
	}
	for range longestChain {
		for _, party := range parties {
			found, err := actors.Read[*v1.InspectActorResponse](ctx, o.asker, party, &record.Locate{})
			if err != nil {
				return nil, err
			}
			pending := found.Outbox
			if isWhole := len(pending) < rules.MaxPageSize; isWhole {
				pending = slices.DeleteFunc(pending, isToOthers)
			}
			if len(pending) > 0 {
				return pending, nil
			}
		}
	}
	return nil, nil
}
