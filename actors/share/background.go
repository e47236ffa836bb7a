package share

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// After a step of background work, its place stays empty for this many times as long as the step took.
	restFactor = 2
	// A step that takes longer than this is waiting for something, and gives its place up.
	longestStep = 50 * time.Millisecond
)

// Background has background work give way to calls. While a node has had a call of late, it takes one step at a time
// for every two cores, and rests after each. Otherwise nothing is held back. The zero value is ready.
type Background struct {
	lastCall atomic.Int64 // In nanoseconds since 1970.
	once     sync.Once
	places   chan struct{}
}

// NoteCall says that somebody has called.
func (b *Background) NoteCall() { b.lastCall.Store(time.Now().UnixNano()) }

// AwaitTurn returns when a step may begin, with what to call at its end. It stops waiting once hurry is signalled.
func (b *Background) AwaitTurn(ctx context.Context, hurry <-chan struct{}) (end func()) {
	if time.Since(time.Unix(0, b.lastCall.Load())).Abs() >= company {
		return func() {}
	}
	b.once.Do(func() { b.places = make(chan struct{}, max(1, cores()/2)) })
	select {
	case b.places <- struct{}{}:
	case <-hurry:
		return func() {}
	case <-ctx.Done():
		return func() {}
	}
	begun, release := time.Now(), time.AfterFunc(longestStep, func() { <-b.places })
	return func() {
		if release.Stop() {
			release.Reset(restFactor * time.Since(begun))
		}
	}
}
