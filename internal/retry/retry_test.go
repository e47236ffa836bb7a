package retry

import (
	"math"
	"testing"
	"time"
)

func TestAPauseDoublesUpToTheLongest(t *testing.T) {
	policy := Policy{First: time.Second, Longest: 5 * time.Second}
	for failures, want := range map[uint32]time.Duration{
		0: time.Second, 1: 2 * time.Second, 2: 4 * time.Second, 3: 5 * time.Second, math.MaxUint32: 5 * time.Second,
	} {
		if got := policy.Pause(failures); got != want {
			t.Errorf("after %d earlier failures the pause is %v, not %v", failures, got, want)
		}
		if got := Every(time.Minute).Pause(failures); got != time.Minute {
			t.Errorf("after %d earlier failures a fixed pause is %v", failures, got)
		}
	}
}

func TestOnlyAPolicyWithALifetimeEnds(t *testing.T) {
	var first time.Time
	for lifetime, want := range map[time.Duration]bool{0: false, time.Hour: true, time.Hour + 1: false} {
		if got := (Policy{Lifetime: lifetime}).IsOver(first, first.Add(time.Hour)); got != want {
			t.Errorf("with a lifetime of %v, it is over after an hour: %t", lifetime, got)
		}
	}
}
