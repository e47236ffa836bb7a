package subscriptions

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	// An answer takes no further update once it has this size.
	answerBytes = 1 << 20
	// With more than this waiting for a node, the heaviest subscriptions are dropped, and have to be added again.
	maxPendingBytes = 32 << 20
)

type pendingUpdate struct {
	live.Update
	weight int
	// serial says how long it has waited.
	serial uint64
}

// publish hands a round's updates to their sessions.
func (l *Leader) publish(updates []live.Update) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	told := map[*session]struct{}{}
	for _, update := range updates {
		if owner := l.owners[update.Subscription]; owner != nil {
			owner.add(update)
			told[owner] = struct{}{}
		}
	}
	for owner := range told {
		owner.flush()
		if owner.uncounted > maxPendingBytes/4 {
			l.dropHeaviest(owner)
		}
	}
}

func (s *session) add(update live.Update) {
	s.serial++
	added, earlier := &pendingUpdate{Update: update, serial: s.serial}, s.pending[update.Subscription]
	for i := range added.Results {
		if earlier != nil {
			added.Results[i], added.serial = cmp.Or(added.Results[i], earlier.Results[i]), earlier.serial
		}
		added.weight += int(added.Results[i].GetWeight())
	}
	if s.pending == nil {
		s.pending = map[*live.Subscription]*pendingUpdate{}
	}
	s.pending[update.Subscription], s.uncounted = added, s.uncounted+added.weight
}

func (s *session) lightestFirst() []*pendingUpdate {
	return slices.SortedFunc(maps.Values(s.pending), func(a, b *pendingUpdate) int { return a.weight - b.weight })
}

// answerInMaking has each result once, however many updates share it.
type answerInMaking struct {
	record.LiveUpdates
	places map[*record.SharedResult]uint32
	weight int
}

// growthBy returns how much heavier an update would make it.
func (a *answerInMaking) growthBy(update *pendingUpdate) (weight int) {
	for _, result := range update.Results {
		if _, isIn := a.places[result]; !isIn {
			weight += int(result.GetWeight())
		}
	}
	return weight
}

func (a *answerInMaking) add(update *pendingUpdate) {
	sent := &record.SubscriptionUpdate{SubscriptionId: update.Subscription.Id, Revision: update.Revision}
	a.weight += a.growthBy(update)
	for i, result := range update.Results {
		if result == nil {
			continue
		}
		if _, isIn := a.places[result]; !isIn {
			a.places[result], a.Results = uint32(len(a.Results)), append(a.Results, result)
		}
		sent.Queries, sent.Results = append(sent.Queries, uint32(i)), append(sent.Results, a.places[result])
	}
	a.Updates = append(a.Updates, sent)
}

func newAnswer() *answerInMaking { return &answerInMaking{places: map[*record.SharedResult]uint32{}} }

// flush answers the waiting call, if there is one and anything to say. Light updates go first, so that heavy ones delay
// them by one answer at most. The oldest goes in any case.
func (s *session) flush() {
	if s.waiting == nil || len(s.pending)+len(s.dropped) == 0 {
		return
	}
	answer, waiting := newAnswer(), s.lightestFirst()
	var oldest *pendingUpdate
	for _, update := range waiting {
		if oldest == nil || update.serial < oldest.serial {
			oldest = update
		}
	}
	for _, update := range waiting {
		if growth := answer.growthBy(update); update == oldest || growth == 0 || answer.weight+growth <= answerBytes {
			answer.add(update)
			delete(s.pending, update.Subscription)
		}
	}
	answer.Dropped, s.dropped = s.dropped, nil
	s.answer(&answer.LiveUpdates)
}

func (l *Leader) dropHeaviest(from *session) {
	kept := newAnswer()
	for _, update := range from.lightestFirst() {
		if kept.weight+kept.growthBy(update) <= maxPendingBytes {
			kept.add(update)
			continue
		}
		from.dropped = append(from.dropped, update.Subscription.Id)
		l.remove(from, update.Subscription.Id)
	}
	from.uncounted = 0
}
