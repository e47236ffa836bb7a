package outbox

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// The clock can be set, so a wait for a timer looks at it this often.
const timerLook = 250 * time.Millisecond

// timers posts one partition's timers as they come due, during one term. It keeps none of them in memory.
type timers struct {
	term    *partition.Term
	now     func() time.Time
	backlog *backlog
	due     dueTimers // Only run uses it.
	// wake says that there may be a timer to fire before the one that is being waited for.
	wake chan struct{}
	// awaited is when the one that is being waited for is due, in microseconds. No later one needs a look.
	awaited atomic.Int64
	// awaitsRoom says that timers may be due whose workspace has had no room for them.
	awaitsRoom atomic.Bool

	mutex sync.Mutex
	// earliestNew is the place of the earliest timer that has been committed since the last look, if any has.
	earliestNew *partition.TimerOrder
}

func newTimers(term *partition.Term, now func() time.Time, backlog *backlog) (*timers, error) {
	t := &timers{term: term, now: now, backlog: backlog, wake: make(chan struct{}, 1)}
	t.due = dueTimers{
		scan: term.Timers, room: backlog.roomForTimers, deferred: map[rules.WorkspaceID]partition.TimerOrder{},
	}
	// Only mails are counted, and those are never put off for long. So a term begins quickly however many timers wait.
	horizon := now().Add(2 * rules.MailRetry.Longest)
	return t, term.Timers(partition.TimerOrder{}, func(timer *record.Message) bool {
		backlog.addTimer(timer, 1)
		return timer.DueAt.AsTime().Before(horizon)
	})
}

// note is told of each timer that is committed.
func (t *timers) note(timer *record.Message) {
	t.backlog.addTimer(timer, 1)
	t.mutex.Lock()
	if order := partition.OrderOf(timer); t.earliestNew == nil || order.Before(*t.earliestNew) {
		t.earliestNew = &order
	}
	t.mutex.Unlock()
	if timer.DueAt.AsTime().UnixMicro() < t.awaited.Load() {
		signal(t.wake)
	}
}

// noteRoom is told when messages have left the backlog.
func (t *timers) noteRoom() {
	if t.awaitsRoom.Load() {
		signal(t.wake)
	}
}

// run returns when the term ends. A failure to read is damage, which ends it too.
func (t *timers) run(ctx context.Context) {
	for ctx.Err() == nil {
		now := t.now()
		picked, err := t.look(now)
		switch {
		case err != nil:
			t.await(ctx, &record.Message{DueAt: timestamppb.New(now.Add(time.Second))})
		case len(picked.timers) > 0:
			if err := t.fire(picked.timers, now); err != nil {
				return
			}
		case !picked.isCut:
			t.await(ctx, picked.next)
		}
	}
}

func (t *timers) look(now time.Time) (*pick, error) {
	t.awaited.Store(math.MaxInt64) // Whatever happens during the look wakes the next wait.
	t.awaitsRoom.Store(true)
	t.mutex.Lock()
	if t.earliestNew != nil {
		t.due.rewind(*t.earliestNew)
		t.earliestNew = nil
	}
	t.mutex.Unlock()
	picked, err := t.due.pick(now)
	t.awaitsRoom.Store(len(t.due.deferred) > 0)
	return picked, err
}

func (t *timers) fire(due []*record.Message, now time.Time) error {
	landed := make(chan error, 1)
	t.term.Commit(partition.Fire(due, now), func(err error) { landed <- err })
	err := <-landed
	for _, timer := range due {
		t.backlog.addTimer(timer, -1)
	}
	if err != nil || len(due) < pickedTimers {
		return err
	}
	// Timers that come due together wait on disk for their receivers. Not for long, since some of those may be stuck.
	for begun := time.Now(); t.backlog.isCrowded() && time.Since(begun) < timerLook; {
		time.Sleep(time.Millisecond)
	}
	return nil
}

// await returns when a timer, which may be nil, is due, or another may be.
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
		case <-t.wake:
			return
		case <-ctx.Done():
			return
		}
	}
}

// signal leaves a token in a channel that has room for one, unless one is there.
func signal(channel chan<- struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}
