// Package retry says when something that has failed is tried again. It keeps no state and reads no clock, so rules can
// set a timer by it, and goroutines can sleep by it.
package retry

import "time"

// Policy is a pause that doubles with each failure.
type Policy struct {
	// First is the pause after the first failure, and must be positive. No pause is longer than Longest.
	First, Longest time.Duration
	// Lifetime is how long after the first attempt the last may be made. Zero means for ever.
	Lifetime time.Duration
}

// Every returns a policy whose pause does not grow.
func Every(pause time.Duration) Policy { return Policy{First: pause, Longest: pause} }

// Pause returns how long to wait after a failure, given how many failures came before that one.
func (p Policy) Pause(earlierFailures uint32) time.Duration {
	pause := p.First
	for ; earlierFailures > 0 && pause < p.Longest; earlierFailures-- {
		pause = p.Next(pause)
	}
	return pause
}

// Next returns the pause that follows another.
func (p Policy) Next(pause time.Duration) time.Duration { return min(2*pause, p.Longest) }

// Due returns when to try again after a failure at some time, given how many failures came before that one.
func (p Policy) Due(failedAt time.Time, earlierFailures uint32) time.Time {
	return failedAt.Add(p.Pause(earlierFailures))
}

// IsOver reports whether it is time to give up on something that was first tried at some time.
func (p Policy) IsOver(firstAttempt, now time.Time) bool {
	return p.Lifetime > 0 && now.Sub(firstAttempt) >= p.Lifetime
}
