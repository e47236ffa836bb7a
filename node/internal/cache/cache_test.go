package cache

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
)

// counter is a source whose every answer is the number of look-ups so far.
type counter struct {
	*Cache[string, string, int]
	lookUps int
	uptime  time.Duration
	during  func() error
}

func newCounter(t *testing.T, whenSilent *KeepLast) *counter {
	t.Helper()
	c := &counter{during: func() error { return nil }}
	c.Cache = New(&Clock{Uptime: func() time.Duration { return c.uptime }}, Goroutines{}, Source[string, string, int]{
		Key: Itself[string], MaxAge: time.Second, WhenSilent: whenSilent,
		LookUp: func(context.Context, string, int) (int, error) {
			c.lookUps++
			return c.lookUps, c.during()
		},
	})
	t.Cleanup(c.Close)
	return c
}

func (c *counter) expect(t *testing.T, want int) {
	t.Helper()
	if got, err := c.Get(t.Context(), "key"); got != want || err != nil {
		t.Errorf("got %d and %v, not %d", got, err, want)
	}
}

func TestAValueAgesFromBeforeItsLookUp(t *testing.T) {
	c := newCounter(t, nil)
	c.during = func() error {
		c.uptime += time.Second - 1
		return nil
	}
	c.expect(t, 1)
	c.expect(t, 1)
	c.uptime++
	c.expect(t, 2)
}

func TestAChangeDuringALookUpIsNotMissed(t *testing.T) {
	c := newCounter(t, nil)
	c.during = func() error {
		c.Expire("key")
		return nil
	}
	c.expect(t, 1)
	c.expect(t, 2)
}

func TestOnlyACacheThatKeepsTheLastValueOutlastsASilence(t *testing.T) {
	strict := newCounter(t, nil)
	lenient := newCounter(t, &KeepLast{Patience: time.Hour, Interval: time.Hour, IdleTimeout: time.Hour})
	for _, c := range []*counter{strict, lenient} {
		c.expect(t, 1)
		c.Expire("key")
		c.during = func() error { return reason.PartitionUnavailable }
	}
	if _, err := strict.Get(t.Context(), "key"); !errors.Is(err, reason.PartitionUnavailable) {
		t.Errorf("a cache that must refuse has returned %v", err)
	}
	lenient.expect(t, 1)
	lenient.expect(t, 1)
	if lenient.lookUps != 2 {
		t.Errorf("there were %d look-ups, so calls wait for a silent source", lenient.lookUps)
	}
}

func TestAHitAllocatesNothing(t *testing.T) {
	c := newCounter(t, nil)
	if got := testing.AllocsPerRun(100, func() { _, _ = c.Get(t.Context(), "key") }); got != 0 {
		t.Errorf("it has made %v allocations", got)
	}
}
