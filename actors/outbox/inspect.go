package outbox

import (
	"cmp"
	"math"
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Count adds to a census, and returns when the oldest message was sent.
func (r *Relay) Count(census *record.Census) (oldest int64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	census.PostedMessages += r.posted
	census.PendingMails += uint64(max(0, r.backlog.mails.Total()))
	oldest = math.MaxInt64
	for to, q := range r.queues {
		if !rules.IsMailQueue(to) && len(q.pending) > 0 {
			census.PendingMessages += uint64(len(q.pending))
			oldest = min(oldest, q.pending[0].sentAt)
		}
	}
	return oldest
}

// Describe returns the oldest of the unconfirmed messages that are wanted.
func (r *Relay) Describe(isWanted func(sender, receiver rules.WorkspaceID) bool) []*v1.PendingMessage {
	type located struct {
		position uint64
		*v1.PendingMessage
	}
	var all []located
	r.mutex.Lock()
	for to, q := range r.queues {
		for _, p := range q.pending {
			if isWanted(p.sender, to) {
				all = append(all, located{p.position, &v1.PendingMessage{
					SenderId: uint64(p.sender), ReceiverId: uint64(to), Attempts: q.attempts, LastError: q.lastError,
				}})
			}
		}
	}
	r.mutex.Unlock()
	slices.SortFunc(all, func(a, b located) int { return cmp.Compare(a.position, b.position) })

	var described []*v1.PendingMessage
	for _, pending := range all {
		if len(described) == rules.MaxPageSize { // Only a full page tells the reader that there may be more.
			break
		}
		// One that cannot be read has just been confirmed.
		if message, err := r.term.Message(pending.position); err == nil {
			pending.Type, pending.SentAt = string(message.Body.MessageName().Name()), message.SentAt
			described = append(described, pending.PendingMessage)
		}
	}
	return described
}
