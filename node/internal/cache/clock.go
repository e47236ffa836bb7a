package cache

import (
	"sync/atomic"
	"time"
)

// Moment is when a question was put. Its Order comes from a counter, since two readings of a clock can be equal.
type Moment struct {
	Order  uint64
	uptime time.Duration
}

// Clock hands out the moments of one node.
type Clock struct {
	// Uptime must never step.
	Uptime func() time.Duration
	orders atomic.Uint64
}

// Now returns a moment whose order is above that of all earlier ones.
func (c *Clock) Now() Moment { return Moment{c.orders.Add(1), c.Uptime()} }

// Age returns the time since a moment.
func (c *Clock) Age(of Moment) time.Duration { return c.Uptime() - of.uptime }
