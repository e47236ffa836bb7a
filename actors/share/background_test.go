package share

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

// timeOfSteps returns how long it takes to do some steps of a millisecond, one after another.
func timeOfSteps(background *Background, steps int, hurry <-chan struct{}) time.Duration {
	begun := time.Now()
	for range steps {
		end := background.AwaitTurn(context.Background(), hurry)
		time.Sleep(time.Millisecond)
		end()
	}
	return time.Since(begun)
}

func TestBackgroundWorkRestsOnlyWhileThereAreCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		background, hurry := &Background{places: make(chan struct{}, 1)}, make(chan struct{})
		background.once.Do(func() {})
		expect := func(when string, want time.Duration) {
			if got := timeOfSteps(background, 10, hurry); got != want {
				t.Errorf("%s, ten steps take %s, want %s", when, got, want)
			}
		}
		expect("without calls", 10*time.Millisecond)
		background.NoteCall()
		expect("after a call", (10+9*restFactor)*time.Millisecond)
		time.Sleep(company)
		expect("long after a call", 10*time.Millisecond)
	})
}
