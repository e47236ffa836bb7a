package cache

import (
	"context"
	"sync"
)

// Scheduler runs things side by side. A node uses [Goroutines]; the simulation, which has one thread, brings its own.
type Scheduler interface {
	// Assist runs work beside its caller, as part of a group. The work may only make answers quicker or fresher, so a
	// scheduler is free to drop it.
	Assist(group *sync.WaitGroup, work func())
	// Await returns nil once done is closed, or the context's error.
	Await(ctx context.Context, done <-chan struct{}) error
}

// Goroutines is the [Scheduler] of a real node.
type Goroutines struct{}

// Assist implements [Scheduler].
func (Goroutines) Assist(group *sync.WaitGroup, work func()) { group.Go(work) }

// Await implements [Scheduler].
func (Goroutines) Await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
