package service

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// What a node has been told counts for this long. So a change made on another node holds within two seconds.
const cacheLifetime = 1500 * time.Millisecond

// moment is when a question was put. Its order comes from a counter, since two readings of a clock can be equal.
type moment struct {
	order  uint64
	uptime time.Duration
}

func (s *Service) moment() moment { return moment{s.moments.Add(1), s.Uptime()} }

func (s *Service) isRecent(asked moment) bool {
	return asked.order != 0 && s.Uptime()-asked.uptime < cacheLifetime
}

// changeFeed is what this node has heard from one registry's journal.
type changeFeed struct {
	mutex  sync.RWMutex
	cursor *record.JournalCursor
	polled moment
	// These are the orders of the moments at which a gap, and a change in each bucket, were last heard of.
	gap     uint64
	changed *[rules.Buckets]uint64
}

// hasChanged reports whether a record in one of the buckets may have changed between a moment and the last poll.
func (f *changeFeed) hasChanged(since moment, buckets [2]rules.Bucket) (hasChanged bool, polled moment) {
	f.mutex.RLock()
	defer f.mutex.RUnlock()
	return f.changed == nil || since.order < max(f.gap, f.changed[buckets[0]], f.changed[buckets[1]]), f.polled
}

// poll asks a registry what has changed, unless that is known. Calls share one question, so the cost does not grow with
// them.
func (s *Service) poll(ctx context.Context, registry rules.WorkspaceID) error {
	f := &s.feeds[registry-1]
	_, err := lookUpOnce(ctx, s, "changes "+strconv.Itoa(int(registry)),
		func(ctx context.Context) (*record.Changes, error) {
			if s.isRecent(f.polled) { // Only this function writes it.
				return nil, nil
			}
			asked := s.moment()
			changes, err := actors.Read[*record.Changes](share.WithPayer(ctx, share.Nobody), s.Actors, registry,
				&record.ListChanges{After: f.cursor})
			if err == nil {
				f.take(changes, asked, s.moment())
			}
			return changes, err
		})
	return err
}

func (f *changeFeed) take(changes *record.Changes, asked, answered moment) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.cursor, f.polled = changes.End, asked
	if changes.HasGap {
		f.gap, f.changed = answered.order, new([rules.Buckets]uint64)
	}
	for _, bucket := range changes.Buckets {
		f.changed[bucket] = answered.order
	}
}
