package actors

import (
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A quick read takes less time to decide than to pass through a mailbox and back. If its actor has nothing else to do,
// and has all that it needs in memory, the sender's goroutine decides it in the actor's place. As with any read, the
// term is confirmed before it is answered.

func isQuickRead(e *envelope) bool {
	switch e.body.(type) {
	case *v1.CheckAccessRequest, *record.FindLogin, *record.FindWorkspaceID:
		return e.request.Idempotency == nil
	}
	return false
}

// readQuickly reports whether it has taken the envelope over.
func (r *partitionHost) readQuickly(id rules.WorkspaceID, e *envelope) bool {
	a := r.use(id, e.arrived)
	if a == nil || !a.turn.TryLock() {
		return false
	}
	// Then its cache holds nothing that has yet to be committed.
	if a.inFlight != nil || !a.open.empty() || len(a.backlog) > 0 || a.fenced || a.leaving {
		a.turn.Unlock()
		return false
	}
	before, state := a.footprint(), &memoryOnly{cache: a.cache}
	decision, err := guarded(func() (rules.Decision, error) {
		defer a.charge(share.Payer(e.request.Payer), e.arrived)
		return a.ruleSet.Decide(state, a.env(), e.request, e.body)
	})
	after := a.footprint()
	a.turn.Unlock()
	if after != before {
		r.mutex.Lock()
		r.resize(a.activationHandle, after)
		r.mutex.Unlock()
	}
	if !state.hasMissed {
		r.concludeOnceConfirmed(e, decision.Answer, err)
	}
	return !state.hasMissed
}

// memoryOnly is a rules.State that fails in place of reading the disk, since the sender may carry other nodes' requests too.
type memoryOnly struct {
	cache     *stateCache
	hasMissed bool
}

var errNotInMemory = errors.New("the record is not in memory")

func (m *memoryOnly) Get(key rules.Key) ([]byte, bool, error) {
	if known, is := m.cache.recall(key); is {
		return known.Value, !known.Delete, nil
	}
	m.hasMissed = true
	return nil, false, errNotInMemory
}

func (m *memoryOnly) Scan(_, _ rules.Key, _ func(rules.Key, []byte) bool) error {
	m.hasMissed = true
	return errNotInMemory
}

func (r *partitionHost) concludeOnceConfirmed(e *envelope, answer proto.Message, refusal error) {
	if r.term.IsConfirmedBy(e.request.Witness) {
		r.host.conclude(e, outcome{answer, refusal})
		return
	}
	r.term.Confirm(func(ended error) {
		if ended != nil {
			r.host.conclude(e, misrouted)
		} else {
			r.host.conclude(e, outcome{answer, refusal})
		}
	})
}

// use returns a running actor that owes no reply, or nil.
func (r *partitionHost) use(id rules.WorkspaceID, now time.Time) *activation {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	handle := r.handles[id]
	if handle == nil || handle.unanswered > 0 {
		return nil
	}
	if handle.lastUsed = now; handle.idleAt != nil {
		r.idle.MoveToBack(handle.idleAt)
	}
	return handle.actor.Load()
}
