package subscriptions

import (
	"time"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A session is what one node follows in the partition. The node keeps one call waiting for updates. If it misses any
// answer it begins a new session, which is sent every result again, so nothing is ever acknowledged or repeated.

// A session ends if its node has not called for this long.
const lease = 10 * time.Second

type session struct {
	id            string
	subscriptions map[uint64]*live.Subscription
	// pending has the newest state of each subscription that has changed, so a slow node skips those before.
	pending map[*live.Subscription]*pendingUpdate
	// uncounted is about how much has been added to that since it was last weighed.
	uncounted int
	serial    uint64
	dropped   []uint64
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
