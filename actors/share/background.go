package share

import (
	"context"
	"time"
)

const (
	// After a step of background work, its place stays empty for this many times as long as the step took.
	restFactor = 2
	// A step that takes longer than this is waiting for something, and gives its place up.
	longestStep = 50 * time.Millisecond
)

// AwaitBackgroundTurn returns when a step of background work may begin, with what to call at its end. While a node has
// had a call of late, it takes one step at a time for every two cores, and rests after each. Otherwise nothing is held
// back. It stops waiting once hurry is signalled.
func (p *Pacer) AwaitBackgroundTurn(ctx context.Context, hurry <-chan struct{}) (end func()) {
	p.mutex.Lock()
	if p.backgroundPlaces == nil {
		p.backgroundPlaces = make(chan struct{}, max(1, cores()/2))
	}
	places, hasCalls := p.backgroundPlaces, p.callers.hasAny(company)
	p.mutex.Unlock()
	if !hasCalls {
		return func() {}
	}
	select {
	case places <- struct{}{}:
	case <-hurry:
		return func() {}
	case <-ctx.Done():
		return func() {}
	}
	begun, release := time.Now(), time.AfterFunc(longestStep, func() { <-places })
	return func() {
		if release.Stop() {
			release.Reset(restFactor * time.Since(begun))
		}
	}
}
