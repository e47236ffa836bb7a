package subscriptions

import (
	"runtime"
	"time"

	"github.com/tenantry/tenantry/actors/share"
)

const (
	readSetBytes = 96 << 20
	// A hub whose last run has taken longer than this queues with the others of its sort.
	lightRun = 2 * time.Millisecond
	// A run that takes longer than this is waiting for something, and gives its turn up.
	longestTurn = 100 * time.Millisecond
)

// Shares is what the live queries of a node's partitions have together. Workspaces take turns a run at a time, so that
// calls keep their part of the processor, and those with light runs never wait for heavy ones.
type Shares struct {
	memory       share.Pool
	light, heavy chan struct{}
}

// NewShares returns those of one node.
func NewShares() *Shares {
	places := max(1, runtime.GOMAXPROCS(0)/2)
	return &Shares{share.Pool{Limit: readSetBytes}, make(chan struct{}, places), make(chan struct{}, places)}
}

func (s *Shares) awaitTurn(lastRun time.Duration, ended <-chan struct{}) (end func(), hasTurn bool) {
	places := s.light
	if lastRun > lightRun {
		places = s.heavy
	}
	select {
	case places <- struct{}{}:
	case <-ended:
		return nil, false
	}
	overdue := time.AfterFunc(longestTurn, func() { <-places })
	return func() {
		if overdue.Stop() {
			<-places
		}
	}, true
}
