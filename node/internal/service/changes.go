package service

import (
	"context"
	"sync"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/cache"
)

// changeFeed is what this node has heard from one registry's journal.
type changeFeed struct {
	cursor *record.JournalCursor // Only readChanges uses it.

	mutex sync.RWMutex
	// These are the orders of the moments at which a gap, and a change in each bucket, were last heard of.
	gap     uint64
	changed *[rules.Buckets]uint64
}

// hasChanged reports whether a record in one of the buckets may have changed between a moment and the last look-up.
func (f *changeFeed) hasChanged(since cache.Moment, buckets [2]rules.Bucket) bool {
	f.mutex.RLock()
	defer f.mutex.RUnlock()
	return f.changed == nil || since.Order < max(f.gap, f.changed[buckets[0]], f.changed[buckets[1]])
}

// readChanges asks a registry what has changed since it was last asked, and adds that to its feed.
func (s *Service) readChanges(ctx context.Context, registry rules.WorkspaceID, f *changeFeed) (*changeFeed, error) {
	if f == nil {
		f = new(changeFeed)
	}
	changes, err := actors.Read[*record.Changes](share.WithPayer(ctx, share.Nobody), s.Actors, registry,
		&record.ListChanges{After: f.cursor})
	if err != nil {
		return nil, err
	}
	answered := s.clock.Now().Order
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.cursor = changes.End
	if changes.HasGap {
		f.gap, f.changed = answered, new([rules.Buckets]uint64)
	}
	for _, bucket := range changes.Buckets {
		f.changed[bucket] = answered
	}
	return f, nil
}
