package actors

import (
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A quick read takes less time to decide than to pass through a mailbox and back. If its actor has nothing else to do,
// or has stopped and left an image, the sender's goroutine decides it in the actor's place. As with any read, the
// term is confirmed before it is answered.

func isQuickRead(e *envelope) bool {
	switch e.body.(type) {
	case *v1.CheckAccessRequest, *v1.GetItemRequest, *record.FindLogin, *record.FindWorkspaceID,
		*record.FindAccessVersion, *record.FindAccess:
		return e.request.Idempotency == nil
	}
	return false
}

func needsDisk(e *envelope) bool {
	_, is := e.body.(*v1.GetItemRequest)
	return is
}

// readQuickly reports whether it has taken the envelope over.
func (r *partitionHost) readQuickly(id rules.WorkspaceID, e *envelope) bool {
	found, isDecided := r.readUnconfirmed(id, e, new(quickScratch))
	if isDecided {
		r.concludeOnceConfirmed(e, found)
	}
	return isDecided
}

// readUnconfirmed returns an outcome that must not be shown until the term has been confirmed.
func (r *partitionHost) readUnconfirmed(
	id rules.WorkspaceID, e *envelope, scratch *quickScratch,
) (found outcome, isDecided bool) {
	scratch.state, scratch.levels = quickState{}, rules.LevelCache{}
	switch running, stopped := r.use(id, e.arrived); {
	case running != nil:
		found, isDecided = running.readFromCache(e, scratch)
	case stopped != nil:
		found, isDecided = r.readFromImage(id, stopped, e, scratch)
	}
	return found, isDecided
}

func (a *activation) readFromCache(e *envelope, scratch *quickScratch) (_ outcome, isDecided bool) {
	if needsDisk(e) {
		return outcome{}, false
	}
	a.quickReads.Lock()
	defer a.quickReads.Unlock()
	isIdle := a.turn.TryLock()
	if !isIdle {
		return outcome{}, false
	}
	// Then its cache holds nothing that has yet to be committed.
	if a.inFlight != nil || !a.open.empty() || len(a.backlog) > 0 || a.fenced || a.leaving {
		a.turn.Unlock()
		return outcome{}, false
	}
	before, state := a.footprint(), &scratch.state
	state.cache = a.cache
	found := a.host.decideQuickly(a.ruleSet, scratch, a.env(), e)
	after := a.footprint()
	a.turn.Unlock()
	if after != before {
		a.owner.mutex.Lock()
		a.owner.resize(a.activationHandle, after)
		a.owner.mutex.Unlock()
	}
	return found, !state.hasMissed
}

func (r *partitionHost) readFromImage(
	id rules.WorkspaceID, stopped image, e *envelope, scratch *quickScratch,
) (_ outcome, isDecided bool) {
	scratch.levels, scratch.state = stopped.levels(), quickState{stopped: stopped, id: id}
	state := &scratch.state
	if needsDisk(e) {
		// Another node's sender carries other requests too, which must not wait for the disk.
		if e.local == nil {
			return outcome{}, false
		}
		hasBegun := r.beginToRead()
		if !hasBegun {
			return outcome{}, false
		}
		defer r.host.running.Done()
		state.disk = new(r.term.State())
	}
	found := r.host.decideQuickly(r.host.config.Workspace(), scratch, r.env(id, &scratch.levels), e)
	if state.hasMissed {
		return found, false
	}
	isDecided = state.disk == nil || r.stillHas(id, stopped) // Or else the disk may have been newer than the image.
	if scratch.levels.HasLearnt() {                          // Or every later read would work the level out again.
		r.replaceImage(id, stopped, stopped.with(&scratch.levels))
	}
	return found, isDecided
}

func (r *partitionHost) stillHas(id rules.WorkspaceID, seen image) bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.images.stillHas(id, seen)
}

// replaceImage does nothing if the image that was seen has gone.
func (r *partitionHost) replaceImage(id rules.WorkspaceID, seen, next image) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.images.stillHas(id, seen) {
		r.images.put(id, next, r.budget())
	}
}

// beginToRead keeps the databases open until the host's running is told that it is done, unless the term is over.
func (r *partitionHost) beginToRead() bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if !r.closed {
		r.host.running.Add(1)
	}
	return !r.closed
}

func (h *actorRuntime) decideQuickly(
	ruleSet *rules.RuleSet, scratch *quickScratch, env rules.Env, e *envelope,
) outcome {
	state := &scratch.state
	env.Meter = &scratch.meter
	defer h.charge(share.Payer(e.request.Payer), e.arrived, env.Meter)
	decision, err := rules.Guarded(func() (rules.Decision, error) {
		return ruleSet.DecideIn(&scratch.tx, state, env, e.request, e.body)
	})
	return outcome{decision.Answer, err}
}

func (r *partitionHost) concludeOnceConfirmed(e *envelope, found outcome) {
	if r.term.IsConfirmedBy(e.request.Witness) {
		r.host.conclude(e, found)
		return
	}
	r.confirmAndConclude(e, found)
}

func (r *partitionHost) confirmAndConclude(e *envelope, found outcome) {
	r.term.Confirm(func(ended error) {
		if ended != nil {
			r.host.conclude(e, misrouted)
		} else {
			r.host.conclude(e, found)
		}
	})
}

// use returns a running actor that owes no reply, or the image of a stopped one, or neither.
func (r *partitionHost) use(id rules.WorkspaceID, now time.Time) (cacheReader, image) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	handle := r.handles[id]
	if handle == nil {
		return nil, r.images.byID[id]
	}
	if handle.unanswered > 0 {
		return nil, nil
	}
	handle.lastUsed = now
	if handle.idleAt != nil {
		r.idle.MoveToBack(handle.idleAt)
	}
	return handle.actor, nil
}
