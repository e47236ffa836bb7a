package actors

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

const (
	// The clock can be set, so a wait for a timer looks at it this often.
	timerLook = 250 * time.Millisecond
	// One commit fires this many.
	firedTimers = 128
)

// timers posts one partition's timers as they come due, during one term. It keeps none of them in memory.
type timers struct {
	term *partition.Term
	now  func() time.Time
	// added says that there may be an earlier one than was last seen.
	added chan struct{}
	// awaited is when the one that is being waited for is due, in microseconds. No later one needs a look.
	awaited atomic.Int64
	// count is told of each timer that is stored, and of each that has fired.
	count func(timer *record.Message, by int)
	// isCrowded reports whether more messages would soon leave calls no room in the outbox.
	isCrowded func() bool
}

func newTimers(term *partition.Term, now func() time.Time, count func(*record.Message, int), isCrowded func() bool) (*timers, error) {
	t := &timers{term: term, now: now, count: count, isCrowded: isCrowded, added: make(chan struct{}, 1)}
	// Only mails are counted, and those are never put off for long. So a term begins quickly however many timers wait.
	horizon := now().Add(2 * rules.MailPause(math.MaxUint32))
	return t, term.Timers(func(timer *record.Message) bool {
		t.count(timer, 1)
		return timer.DueAt.AsTime().Before(horizon)
	})
}

// note is told of each timer that is committed.
func (t *timers) note(timer *record.Message) {
	if t.count(timer, 1); timer.DueAt.AsTime().UnixMicro() >= t.awaited.Load() {
		return
	}
	select {
	case t.added <- struct{}{}:
	default:
	}
}

// run returns when the term ends. A failure to read is damage, which ends it too.
func (t *timers) run(ctx context.Context) {
	for ctx.Err() == nil {
		var due []*record.Message
		var next *record.Message
		now := t.now()
		t.awaited.Store(math.MaxInt64)
		err := t.term.Timers(func(timer *record.Message) bool {
			if timer.DueAt.AsTime().After(now) {
				next = timer
				return false
			}
			due = append(due, timer)
			return len(due) < firedTimers
		})
		switch {
		case err != nil:
			t.await(ctx, &record.Message{DueAt: timestamppb.New(now.Add(time.Second))})
		case len(due) == 0:
			t.await(ctx, next)
		case t.fire(due, now) != nil:
			return
		}
	}
}

func (t *timers) fire(due []*record.Message, now time.Time) error {
	landed := make(chan error, 1)
	t.term.Commit(partition.Fire(due, now), func(err error) { landed <- err })
	err := <-landed
	for _, timer := range due {
		t.count(timer, -1)
	}
	// Timers that come due together wait on disk for their receivers. Not for long, since one of those may be stuck.
	for begun := time.Now(); err == nil && len(due) == firedTimers && t.isCrowded() && time.Since(begun) < timerLook; {
		time.Sleep(shortestPause)
	}
	return err
}

// await returns when a timer, which may be nil, is due, or another has been added.
func (t *timers) await(ctx context.Context, next *record.Message) {
	if next != nil {
		t.awaited.Store(next.DueAt.AsTime().UnixMicro())
	}
	for next == nil || next.DueAt.AsTime().After(t.now()) {
		var look <-chan time.Time
		if next != nil {
			look = time.After(min(timerLook, next.DueAt.AsTime().Sub(t.now())))
		}
		select {
		case <-look:
		case <-t.added:
			return
		case <-ctx.Done():
			return
		}
	}
}
