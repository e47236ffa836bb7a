// Package cache is what a node remembers of other actors. A cache has a source, a greatest age, and a rule for when the
// source is silent. Calls that need the same value at the same time share one look-up, since a flood of look-ups would
// fill a mailbox that others depend on.
//
// It is not API.
package cache

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
)

// Source describes where a cache's values come from, and how long they count. Values must not be changed.
type Source[Question any, Key comparable, Value any] struct {
	// Key says which questions have the same answer.
	Key func(Question) Key
	// LookUp asks the source. Last is the value that it replaces, or the zero value. An error is not remembered.
	LookUp func(ctx context.Context, question Question, last Value) (Value, error)
	// MaxAge counts from before the look-up, so that a slow one cannot stretch it. Zero means no limit.
	MaxAge time.Duration
	// Holds, if set, reports false for a value that must not be used, however young it is.
	Holds func(question Question, value Value, asked Moment) bool
	// Capacity is how many values are kept before arbitrary ones are dropped. Zero means no limit, and is for a
	// source with a WhenSilent.
	Capacity int
	// WhenSilent is nil if a call fails when its value is too old and the source does not answer.
	WhenSilent *KeepLast
	// ChargesCaller says that a look-up counts against the shares of the call that begins it. Its refusal is then not
	// passed on to other payers. There may be several look-ups of a key at once only if this is set.
	ChargesCaller bool
}

// KeepLast has calls go by the last value while the source is silent. The cache renews each value in the background, so
// that the last value is from just before the silence. It needs a MaxAge.
type KeepLast struct {
	// Patience is how long a call waits before the source counts as silent.
	Patience time.Duration
	// A value is renewed at each Interval, and dropped when no call has needed it for IdleTimeout.
	Interval, IdleTimeout time.Duration
}

// Itself is the Key of a source whose questions are their own keys.
func Itself[Key comparable](question Key) Key { return question }

// Cache remembers the answers of one source.
type Cache[Question any, Key comparable, Value any] struct {
	source    Source[Question, Key, Value]
	clock     *Clock
	scheduler Scheduler
	lifetime  context.Context
	stop      context.CancelFunc
	renewing  sync.WaitGroup

	mutex sync.RWMutex
	// entries has no pointers unless Key or Value has, so a large one costs the garbage collector nothing.
	entries map[Key]entry[Value]
	lookUps map[lookUpKey[Key]]*lookUp[Value]
	// renewals has an element for each entry if the source has a WhenSilent, and otherwise none.
	renewals map[Key]*renewal
}

type entry[Value any] struct {
	value Value
	asked Moment
}

// expired is the uptime of an entry that is older than any MaxAge.
const expired = time.Duration(math.MinInt64 / 2)

// lookUpKey says who shares a look-up: all calls, or after another's refusal the calls of one payer.
type lookUpKey[Key comparable] struct {
	key        Key
	isForPayer bool
	payer      share.Payer
}

type lookUp[Value any] struct {
	asked     Moment
	isExpired bool // Guarded by the cache's mutex.
	done      chan struct{}
	value     Value
	err       error
}

type renewal struct{ isSilent, isUsed atomic.Bool }

// New returns an empty cache. One whose source has a WhenSilent must be closed.
func New[Question any, Key comparable, Value any](
	clock *Clock, scheduler Scheduler, source Source[Question, Key, Value],
) *Cache[Question, Key, Value] {
	c := &Cache[Question, Key, Value]{
		source: source, clock: clock, scheduler: scheduler, entries: map[Key]entry[Value]{},
		lookUps: map[lookUpKey[Key]]*lookUp[Value]{}, renewals: map[Key]*renewal{},
	}
	c.lifetime, c.stop = context.WithCancel(context.Background())
	return c
}

// Close ends the renewals in the background.
func (c *Cache[Question, Key, Value]) Close() {
	c.mutex.Lock()
	c.stop()
	c.mutex.Unlock()
	c.renewing.Wait()
}

func (c *Cache[Question, Key, Value]) find(question Question) (_ entry[Value], _ *renewal, isKnown bool) {
	key := c.source.Key(question)
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	known, isKnown := c.entries[key]
	return known, c.renewals[key], isKnown
}

func (c *Cache[Question, Key, Value]) isCurrent(question Question, known entry[Value]) bool {
	return (c.source.Holds == nil || c.source.Holds(question, known.value, known.asked)) &&
		(c.source.MaxAge == 0 || c.clock.Age(known.asked) < c.source.MaxAge)
}

// Current returns a value that still counts, and never asks the source.
func (c *Cache[Question, Key, Value]) Current(question Question) (none Value, _ bool) {
	if known, _, isKnown := c.find(question); isKnown && c.isCurrent(question, known) {
		return known.value, true
	}
	return none, false
}

// WhileSilent returns the last value if its source counts as silent.
func (c *Cache[Question, Key, Value]) WhileSilent(question Question) (none Value, _ bool) {
	if known, renewed, _ := c.find(question); renewed != nil && renewed.isSilent.Load() {
		return known.value, true
	}
	return none, false
}

// WhileLookingUp returns the last value, of any age, if a look-up is about to replace it and Expire was not called.
func (c *Cache[Question, Key, Value]) WhileLookingUp(question Question) (Value, bool) {
	key := c.source.Key(question)
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	known, isKnown := c.entries[key]
	return known.value, isKnown && known.asked.uptime != expired && c.lookUps[lookUpKey[Key]{key: key}] != nil
}

// Get returns a value that still counts, or asks the source.
func (c *Cache[Question, Key, Value]) Get(ctx context.Context, question Question) (Value, error) {
	known, renewed, isKnown := c.find(question)
	if renewed != nil && !renewed.isUsed.Load() {
		renewed.isUsed.Store(true)
	}
	switch {
	case isKnown && c.isCurrent(question, known):
		return known.value, nil
	case renewed == nil:
		return c.fetch(ctx, context.WithoutCancel(ctx), question, false)
	case renewed.isSilent.Load():
		return known.value, nil
	}
	impatient, cancel := context.WithTimeout(ctx, c.source.WhenSilent.Patience)
	defer cancel()
	value, err := c.fetch(impatient, impatient, question, false)
	if ctx.Err() == nil && (errors.Is(err, context.DeadlineExceeded) || errors.Is(err, reason.PartitionUnavailable)) {
		renewed.isSilent.Store(true)
		if last, _, isKept := c.find(question); isKept {
			return last.value, nil
		}
		return known.value, nil
	}
	return value, err
}

// Renew asks the source, unless a look-up that is under way brings a value that counts.
func (c *Cache[Question, Key, Value]) Renew(ctx context.Context, question Question) error {
	_, err := c.fetch(ctx, ctx, question, true)
	return err
}

// Expire has the next call ask the source, and distrusts the look-ups that are under way. It is for a change that this
// node has made, or may have made. It needs a MaxAge.
func (c *Cache[Question, Key, Value]) Expire(key Key) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if known, isKnown := c.entries[key]; isKnown {
		known.asked.uptime = expired
		c.entries[key] = known
	}
	for of, running := range c.lookUps {
		if of.key == key {
			running.isExpired = true
		}
	}
}

// EndSilence says that a key's source has answered some other call.
func (c *Cache[Question, Key, Value]) EndSilence(key Key) {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	if renewed := c.renewals[key]; renewed != nil {
		renewed.isSilent.Store(false)
	}
}

// fetch begins a look-up under the context asking, or shares one. A call that has ended begins none.
func (c *Cache[Question, Key, Value]) fetch(
	ctx, asking context.Context, question Question, isRenewal bool,
) (none Value, _ error) {
	arrived, shared := c.clock.Now(), lookUpKey[Key]{key: c.source.Key(question)}
	for ctx.Err() == nil {
		running, isOwn := c.join(shared)
		if isOwn && !isRenewal { // Another look-up may have ended since the call has found nothing.
			if value, isCurrent := c.Current(question); isCurrent {
				c.abandon(shared, running)
				return value, nil
			}
		}
		if isOwn {
			c.run(asking, question, shared, running)
			return running.value, running.err
		}
		if err := c.scheduler.Await(ctx, running.done); err != nil {
			return none, err
		}
		isAfterArrival := running.asked.Order > arrived.Order
		switch err := running.err; {
		case err == nil && isAfterArrival:
			return running.value, nil
		case err == nil: // It may have missed a change from before this call.
			if value, isCurrent := c.Current(question); isCurrent {
				return value, nil
			}
		case errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded): // The other has given up.
		case !c.source.ChargesCaller, errors.Is(err, reason.PartitionUnavailable), shared.isForPayer && isAfterArrival:
			return none, err
		default:
			shared.isForPayer, shared.payer = true, share.PayerIn(ctx)
		}
	}
	return none, ctx.Err()
}

// join returns the look-up that is under way, or a new one that the caller must run.
func (c *Cache[Question, Key, Value]) join(shared lookUpKey[Key]) (_ *lookUp[Value], isOwn bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if running := c.lookUps[shared]; running != nil {
		return running, false
	}
	begun := &lookUp[Value]{
		asked: c.clock.Now(), done: make(chan struct{}),
		err: context.Canceled, // This stays if the source panics, so that nobody takes the zero value for an answer.
	}
	c.lookUps[shared] = begun
	return begun, true
}

func (c *Cache[Question, Key, Value]) abandon(shared lookUpKey[Key], begun *lookUp[Value]) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	delete(c.lookUps, shared)
	close(begun.done)
}

func (c *Cache[Question, Key, Value]) run(
	ctx context.Context, question Question, shared lookUpKey[Key], running *lookUp[Value],
) {
	defer func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		delete(c.lookUps, shared)
		if running.err == nil {
			c.store(question, shared.key, running)
		}
		close(running.done)
	}()
	last, _, _ := c.find(question)
	running.value, running.err = c.source.LookUp(ctx, question, last.value)
}

// store keeps the answer of a look-up, unless a later one has overtaken it. The mutex must be held.
func (c *Cache[Question, Key, Value]) store(question Question, key Key, found *lookUp[Value]) {
	last, isKnown := c.entries[key]
	if last.asked.Order > found.asked.Order {
		return
	}
	if !isKnown && c.source.Capacity > 0 && len(c.entries) >= c.source.Capacity {
		for arbitrary := range c.entries {
			delete(c.entries, arbitrary)
			break
		}
	}
	fresh := entry[Value]{found.value, found.asked}
	if found.isExpired {
		fresh.asked.uptime = expired
	}
	c.entries[key] = fresh
	if c.source.WhenSilent == nil {
		return
	}
	if renewed := c.renewals[key]; renewed != nil {
		renewed.isSilent.Store(false)
	} else if c.lifetime.Err() == nil {
		renewed = new(renewal)
		c.renewals[key] = renewed
		c.scheduler.Assist(&c.renewing, func() { c.renewUntilIdle(question, renewed) })
	}
}

func (c *Cache[Question, Key, Value]) renewUntilIdle(question Question, renewed *renewal) {
	ticker := time.NewTicker(c.source.WhenSilent.Interval)
	defer ticker.Stop()
	for used := c.clock.Now(); c.clock.Age(used) < c.source.WhenSilent.IdleTimeout; {
		select {
		case <-c.lifetime.Done():
			return
		case <-ticker.C:
		}
		err := c.Renew(c.lifetime, question)
		if errors.Is(err, reason.PartitionUnavailable) {
			renewed.isSilent.Store(true)
		}
		wasUsed := renewed.isUsed.Swap(false)
		if wasUsed {
			used = c.clock.Now()
		}
	}
	key := c.source.Key(question)
	c.mutex.Lock()
	defer c.mutex.Unlock()
	delete(c.entries, key)
	delete(c.renewals, key)
}
