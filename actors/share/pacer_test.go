package share

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
)

// immediateTurns returns how many of a payer's calls may run at once. The clock is that of a synctest bubble.
func immediateTurns(t *testing.T, p *Pacer, payer Payer) (count int) {
	for begun := time.Now(); ; count++ {
		turn, err := p.Await(t.Context(), payer, false)
		if err != nil {
			t.Fatal(err)
		}
		defer turn.End()
		if time.Since(begun) > 0 {
			return count
		}
	}
}

func TestDearWorkLeavesAPayerFewTurnsForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pacer
		p.Spend(1, time.Hour)
		if got := immediateTurns(t, &p, 1); got != turns {
			t.Fatalf("a heavy payer who is alone has %d turns", got)
		}
		_, _ = p.Await(t.Context(), Nobody, false)
		p.Spend(1, time.Hour)
		if got, want := immediateTurns(t, &p, 1), max(1, runtime.GOMAXPROCS(0)/2); got < min(want, turns) ||
			got > 2*want {
			t.Fatalf("a heavy payer has %d turns, want about %d", got, want)
		}
		if got := immediateTurns(t, &p, 2); got != turns {
			t.Fatalf("another has %d turns", got)
		}
		time.Sleep(deepestDebt * forgiveness)
		if immediateTurns(t, &p, 1) != turns {
			t.Fatal("the debt is never forgiven")
		}
	})
}

func TestCallsThatQueueForLongAreRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pacer
		outcomes, refused := make(chan error, 5*turns), 0
		for range cap(outcomes) {
			go func() {
				_, err := p.Await(t.Context(), 1, false) // The turn is left to expire.
				outcomes <- err
			}()
		}
		for range cap(outcomes) {
			if errors.Is(<-outcomes, reason.Overloaded) {
				refused++
			}
		}
		time.Sleep(2 * longestTurn)
		if refused < turns || refused > 2*turns || immediateTurns(t, &p, 1) != turns {
			t.Fatalf("%d were refused, or turns are lost", refused)
		}
	})
}

func TestABacklogHoldsUpChangesButNoReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pacer
		p.AddBacklog(1, longestBacklog+1)
		for changes, want := range map[bool]time.Duration{false: 0, true: longestHoldBack} {
			begun := time.Now()
			turn, err := p.Await(t.Context(), 1, changes)
			turn.End()
			if err != nil || time.Since(begun) != want {
				t.Errorf("changes %t: waited %s, %v", changes, time.Since(begun), err)
			}
		}
	})
}

// rateOf returns how many calls a second payer 1 gets from some connections. As with cheap calls on a busy node, one
// is read only when the last has been answered or has to wait, so the pacer does not see their queue.
func rateOf(t *testing.T, connections int, others ...Payer) (rate int) {
	const seconds = 2
	synctest.Test(t, func(t *testing.T) {
		var p Pacer
		var answered atomic.Int64
		var calls sync.WaitGroup
		call := func(payer Payer) {
			turn, err := p.Await(t.Context(), payer, false)
			if err != nil {
				t.Error(err)
			}
			turn.End()
		}
		for step, sent := 0, int64(0); step < seconds*1000; step++ {
			for _, other := range others {
				call(other)
			}
			for range unboundedRate / 1000 {
				if sent-answered.Load() < int64(connections) {
					sent++
					calls.Go(func() {
						call(1)
						answered.Add(1)
					})
					synctest.Wait()
				}
			}
			time.Sleep(time.Millisecond)
		}
		rate = int(answered.Load()) / seconds
		calls.Wait()
	})
	return rate
}

const unboundedRate = 16_000

func TestARateIsBoundedOnlyForAFloodInCompany(t *testing.T) {
	realCores := cores
	cores = func() int { return 2 }
	defer func() { cores = realCores }()
	const bound = 2 * callsPerCore
	for name, test := range map[string]struct {
		connections int
		others      []Payer
		least, most int
	}{
		"a flood alone":                {1000, nil, unboundedRate, unboundedRate},
		"a flood in company":           {1000, []Payer{2}, bound, bound * 12 / 10},
		"a flood beside System":        {1000, []Payer{Nobody}, bound, bound * 12 / 10},
		"no more calls than its turns": {turns, []Payer{2}, unboundedRate * 97 / 100, unboundedRate},
	} {
		if got := rateOf(t, test.connections, test.others...); got < test.least || got > test.most {
			t.Errorf("%s gets %d calls a second, want %d to %d", name, got, test.least, test.most)
		}
	}
}
