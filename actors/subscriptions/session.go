package subscriptions

import (
	"time"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A session is what one node follows in the partition. The node keeps one call waiting for updates. If it misses any
// answer it begins a new session, which is sent every result again, so nothing is ever acknowledged or repeated.

const (
	// A session ends if its node has not called for this long, or has so much waiting.
	lease           = 10 * time.Second
	maxPendingBytes = 128 << 20
	// An answer takes no further result once it has this size.
	answerBytes = 1 << 20
)

type session struct {
	id            string
	subscriptions map[uint64]*live.Subscription
	// pending has the newest state of each subscription that has changed, so a slow node skips those before.
	pending      map[*live.Subscription]*live.Update
	pendingBytes int
	// leaving are the answers that updates have been cut into.
	leaving []*record.LiveUpdates
	// waiting, if set, takes the next answer.
	waiting func(*record.LiveUpdates)
	heard   time.Time
}

var lost = &record.LiveUpdates{IsLost: true}

// Change reports whether the session is known, or has begun.
func (l *Leader) Change(request *record.ChangeSubscriptions) (isKnown bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if request.Begins && !l.isClosed && l.sessions[request.Session] == nil {
		l.begin(request.Session)
	}
	if earlier := l.sessions[request.Replaces]; earlier != nil {
		l.end(earlier)
	}
	open := l.sessions[request.Session]
	if open == nil {
		return false
	}
	open.heard = time.Now()
	for _, id := range request.Removed {
		l.remove(open, id)
	}
	for _, wanted := range request.Added {
		l.remove(open, wanted.Id)
		added, h := &live.Subscription{Subscription: wanted}, l.hubOf(rules.WorkspaceID(wanted.WorkspaceId))
		open.subscriptions[wanted.Id], l.owners[added] = added, open
		h.news.added = append(h.news.added, added)
		l.wake(h)
	}
	return true
}

func (l *Leader) begin(id string) {
	l.sessions[id] = &session{id: id, subscriptions: map[uint64]*live.Subscription{}}
	if !l.isTicking {
		l.isTicking = true
		l.working.Go(l.tick)
	}
}

func (l *Leader) remove(from *session, id uint64) {
	removed := from.subscriptions[id]
	if removed == nil {
		return
	}
	delete(from.subscriptions, id)
	delete(from.pending, removed)
	delete(l.owners, removed)
	h := l.hubs[rules.WorkspaceID(removed.WorkspaceId)]
	h.news.removed = append(h.news.removed, removed)
	l.wake(h)
}

func (l *Leader) end(open *session) {
	for id := range open.subscriptions {
		l.remove(open, id)
	}
	delete(l.sessions, open.id)
	open.answer(lost)
}

// Await calls answer once, within about a second. That must not block, and has to confirm the term before it passes the
// updates on.
func (l *Leader) Await(id string, answer func(*record.LiveUpdates)) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	open := l.sessions[id]
	if open == nil {
		answer(lost)
		return
	}
	open.answer(lost)
	open.waiting, open.heard = answer, time.Now()
	open.flush()
}

// keepAlive tells a waiting node that this one still leads, and ends the session of one that has gone.
func (l *Leader) keepAlive(open *session) {
	if time.Since(open.heard) > lease {
		l.end(open)
	}
	open.answer(new(record.LiveUpdates))
}

func (s *session) answer(with *record.LiveUpdates) {
	if waiting := s.waiting; waiting != nil {
		s.waiting = nil
		waiting(with)
	}
}

// publish hands a round's updates to their sessions.
func (l *Leader) publish(updates []live.Update) {
	sizes := map[*record.SharedResult]int{}
	for _, update := range updates {
		for _, result := range update.Results {
			if _, isKnown := sizes[result]; !isKnown {
				sizes[result] = live.SizeOf(result)
			}
		}
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	counted := map[*session]map[*record.SharedResult]bool{}
	for _, update := range updates {
		owner := l.owners[update.Subscription]
		if owner == nil {
			continue
		}
		if counted[owner] == nil {
			counted[owner] = map[*record.SharedResult]bool{}
		}
		for _, result := range update.Results {
			if !counted[owner][result] {
				counted[owner][result], owner.pendingBytes = true, owner.pendingBytes+sizes[result]
			}
		}
		owner.add(update)
	}
	for owner := range counted {
		owner.flush()
		if owner.pendingBytes > maxPendingBytes {
			l.end(owner)
		}
	}
}

func (s *session) add(update live.Update) {
	if earlier := s.pending[update.Subscription]; earlier != nil {
		for i, result := range earlier.Results {
			if update.Results[i] == nil {
				update.Results[i] = result
			}
		}
	}
	if s.pending == nil {
		s.pending = map[*live.Subscription]*live.Update{}
	}
	s.pending[update.Subscription] = &update
}

// flush answers the waiting call, if there is one and anything to say.
func (s *session) flush() {
	if s.waiting == nil {
		return
	}
	if len(s.leaving) == 0 && len(s.pending) > 0 {
		s.leaving, s.pending, s.pendingBytes = answersFor(s.pending), nil, 0
	}
	if len(s.leaving) > 0 {
		next := s.leaving[0]
		s.leaving[0], s.leaving = nil, s.leaving[1:]
		s.answer(next)
	}
}

// answersFor sends each result once, and the updates after all of them.
func answersFor(pending map[*live.Subscription]*live.Update) []*record.LiveUpdates {
	answers, size := []*record.LiveUpdates{{}}, 0
	numbers, updates := map[*record.SharedResult]uint32{}, make([]*record.SubscriptionUpdate, 0, len(pending))
	for s, update := range pending {
		sent := &record.SubscriptionUpdate{SubscriptionId: s.Id, Revision: update.Revision}
		for i, result := range update.Results {
			if result == nil {
				continue
			}
			if _, isSent := numbers[result]; !isSent {
				if size >= answerBytes {
					answers, size = append(answers, new(record.LiveUpdates)), 0
				}
				last, number := answers[len(answers)-1], uint32(len(numbers))
				numbers[result], last.Results, size = number, append(last.Results, result), size+live.SizeOf(result)
			}
			sent.Queries, sent.Results = append(sent.Queries, uint32(i)), append(sent.Results, numbers[result])
		}
		updates = append(updates, sent)
	}
	answers[len(answers)-1].Updates = updates
	return answers
}
