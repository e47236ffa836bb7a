package actors

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
)

func TestADecisionIsChargedForItsWorkAndNotForWaiting(t *testing.T) {
	for name, c := range map[string]struct {
		work    time.Duration
		isHeavy bool
	}{"a small write that was held up": {100 * time.Microsecond, false}, "an expensive one": {time.Second, true}} {
		synctest.Test(t, func(t *testing.T) {
			var host actorRuntime
			var meter rules.Meter
			for range 20 {
				meter.AddTime(c.work)
				host.charge(1, time.Now().Add(-longestDelivery), &meter)
			}
			_, _ = host.pacer.Await(t.Context(), share.Nobody, false)
			begun := time.Now()
			for range 33 { // Only a heavy payer has to wait for one of these turns.
				turn, _ := host.pacer.Await(t.Context(), 1, false)
				defer turn.End()
				if time.Since(begun) > 0 {
					break
				}
			}
			if isHeavy := time.Since(begun) > 0; isHeavy != c.isHeavy {
				t.Errorf("after %s, its payer is heavy: %t", name, isHeavy)
			}
		})
	}
}

// It takes the race detector to see a failure reliably.
func TestACommandsTimeCanBeAddedWhileItStillWorks(t *testing.T) {
	const steps = 1000
	var shared, alone rules.Meter
	work := func(meter *rules.Meter) {
		for range steps {
			meter.AddUnmeasured()
		}
	}
	var command sync.WaitGroup
	command.Go(func() { work(&shared) })
	for range steps {
		shared.AddTime(1)
	}
	command.Wait()
	work(&alone)
	if got, want := shared.LongestTime(), alone.LongestTime()+steps; got != want {
		t.Errorf("the meter has counted %v, want %v", got, want)
	}
}
