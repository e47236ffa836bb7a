package simulation

import (
	"context"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
)

// How often each mishap occurs.
const (
	lostReplies       = 0.1 // Of calls with an idempotency key, which are then made again.
	lostConfirmations = 0.2 // Of deliveries, which are then made again.
	slowLinks         = 0.2
	slowTurns         = 0.1 // The turns that a slow link takes.
	anotherDelivery   = 0.5 // Before each decision, and after each delivery.
)

type scheduler struct {
	random *rand.Rand
	// yield gives up the turn of the client that is running, during a race.
	yield         func(struct{}) bool
	uninterrupted bool
}

func (s *scheduler) happens(probability float64) bool { return s.random.Float64() < probability }

// Assist implements the service's scheduler. There is one thread, so it drops the work.
func (*scheduler) Assist(*sync.WaitGroup, func()) {}

// Await implements the service's scheduler. The client gives up its turns until another has closed the channel.
func (s *scheduler) Await(_ context.Context, done <-chan struct{}) error {
	yield, uninterrupted := s.yield, s.uninterrupted
	for {
		select {
		case <-done:
			s.yield, s.uninterrupted = yield, uninterrupted
			return nil
		default:
			s.uninterrupted = false
			yield(struct{}{})
		}
	}
}

// interleave lets other clients and some messages go first.
func (c *Cluster) interleave() {
	if c.uninterrupted {
		return
	}
	if yield := c.yield; yield != nil {
		yield(struct{}{})
		c.yield = yield
	}
	for len(c.links) > 0 && c.happens(anotherDelivery) {
		c.deliver()
	}
}

// Race runs clients until all have returned. One runs at a time, and may lose its turn before each question to an
// actor.
func (c *Cluster) Race(clients ...func()) {
	var running []func() (struct{}, bool)
	for _, client := range clients {
		resume, _ := iter.Pull(func(yield func(struct{}) bool) {
			c.yield = yield
			client()
		})
		running = append(running, resume)
	}
	defer func() { c.yield = nil }()
	for len(running) > 0 {
		at := c.random.IntN(len(running))
		if _, goesOn := running[at](); !goesOn {
			running = slices.Delete(running, at, at+1)
		}
	}
}
