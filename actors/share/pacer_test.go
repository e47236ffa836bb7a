package share

import (
	"errors"
	"runtime"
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

func TestARateIsBoundedOnlyInCompany(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pacer
		timeOf := func(payer Payer, calls int) time.Duration {
			begun := time.Now()
			for range calls {
				turn, _ := p.Await(t.Context(), payer, false)
				turn.End()
			}
			return time.Since(begun).Round(10 * time.Millisecond)
		}
		perSecond := callsPerCore * cores()
		if alone, other, inCompany := timeOf(1, perSecond), timeOf(2, 1), timeOf(1, perSecond); alone+other != 0 ||
			inCompany != time.Second-longestBurst {
			t.Fatalf("the calls took %s, %s and %s", alone, other, inCompany)
		}
	})
}
