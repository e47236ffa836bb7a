package subscriptions

import (
	"slices"
	"testing"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func TestHeavyUpdatesDelayALightOneByOneAnswerAndAreDroppedFirst(t *testing.T) {
	l := NewLeader(Config{Shares: NewShares()})
	open := &session{subscriptions: map[uint64]*live.Subscription{}}
	l.hubOf(0).isWorking = true // So that no goroutine is started.
	var updates []live.Update
	for id, weight := range append(slices.Repeat([]uint32{4 << 20}, 10), 100) {
		s := &live.Subscription{Subscription: &record.Subscription{Id: uint64(id)}}
		open.subscriptions[s.Id], l.owners[s] = s, open
		updates = append(updates, live.Update{Subscription: s, Results: []*record.SharedResult{{Weight: weight}}})
	}
	l.publish(updates)
	var first *record.LiveUpdates
	open.waiting = func(answer *record.LiveUpdates) { first = answer }
	open.flush()
	if len(first.Updates) != 2 || first.Updates[0].SubscriptionId != 10 || len(first.Dropped) != 3 {
		t.Fatalf("the first answer is %v", first)
	}
}
