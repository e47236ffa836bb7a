package actors

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage/partition"
)

// Feed is one partition's events for webhooks, during one term. It reads committed records, and activates no actor.
type Feed struct {
	// Asker is for moving cursors.
	Asker
	layout   rules.Layout
	term     *partition.Term
	webhooks atomic.Pointer[rules.Webhooks]
	changed  chan struct{}

	mutex sync.Mutex
	// touched are the webhooks whose cursors or definition have changed since the last look.
	touched map[uint64]struct{}

	counting     sync.Mutex
	counted      []*v1.WebhookStatus
	countedUntil time.Time
}

const cursorPrefixLength = 1 + 8

func newFeed(asker Asker, layout rules.Layout, term *partition.Term) (*Feed, error) {
	f := &Feed{
		Asker: asker, layout: layout, term: term, changed: make(chan struct{}, 1), touched: map[uint64]struct{}{},
	}
	err := f.loadWebhooks()
	// Those that have been deleted may have cursors left too.
	for after, more := []byte(nil), true; more && err == nil; {
		more = false
		err = term.State().Scan([]byte{cursorSpace}, after, func(key, _ []byte) bool {
			webhook := binary.BigEndian.Uint64(key[1:])
			f.touch(webhook)
			after, more = cursorKey(webhook, math.MaxUint64), true
			return false
		})
	}
	return f, err
}

func (f *Feed) loadWebhooks() error {
	all, err := rules.WebhooksIn(registryOf(f.term))
	if err == nil {
		f.webhooks.Store(&all)
	}
	return err
}

// learn is told of every batch that has landed, before its replies leave.
func (f *Feed) learn(changes map[rules.Key]rules.Change) {
	for key := range changes {
		switch rules.Tag(key[0]) {
		case rules.WebhookCursors.Tag():
			f.touch(key.LastNumber())
		case rules.StoredWebhooks.Tag():
			before := f.Webhooks()
			_ = f.loadWebhooks() // A failure to read is damage, which ends the term.
			for _, webhook := range slices.Concat(slices.Collect(maps.Values(before))...) {
				f.touch(webhook.Id)
			}
		default:
		}
	}
}

func (f *Feed) touch(webhook uint64) {
	f.mutex.Lock()
	f.touched[webhook] = struct{}{}
	f.mutex.Unlock()
	select {
	case f.changed <- struct{}{}:
	default:
	}
}

// AwaitTouched returns the ids of the webhooks that may have something new to do, or nothing when the context ends.
func (f *Feed) AwaitTouched(ctx context.Context) []uint64 {
	select {
	case <-f.changed:
	case <-ctx.Done():
		return nil
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	defer clear(f.touched)
	return slices.Collect(maps.Keys(f.touched))
}

// Webhooks returns those of all apps.
func (f *Feed) Webhooks() rules.Webhooks {
	if all := f.webhooks.Load(); all != nil {
		return *all
	}
	return nil
}

// Layout returns the cluster's.
func (f *Feed) Layout() rules.Layout { return f.layout }

// Cursors visits a webhook's cursors in the workspaces after one, until visit returns false.
func (f *Feed) Cursors(
	webhook uint64, after rules.WorkspaceID, visit func(rules.WorkspaceID, *record.WebhookCursor) bool,
) error {
	var damage error
	start := cursorKey(webhook, after)
	err := f.term.State().Scan(start[:cursorPrefixLength], start, func(key, value []byte) bool {
		cursor := new(record.WebhookCursor)
		damage = proto.Unmarshal(value, cursor)
		return damage == nil && visit(rules.WorkspaceID(binary.BigEndian.Uint64(key[cursorPrefixLength:])), cursor)
	})
	return errors.Join(err, damage)
}

// Cursor returns a webhook's cursor in one workspace, or nil.
func (f *Feed) Cursor(webhook uint64, workspace rules.WorkspaceID) (*record.WebhookCursor, error) {
	cursor := new(record.WebhookCursor)
	if found, err := f.term.State().Load(cursorKey(webhook, workspace), cursor); !found {
		return nil, err
	}
	return cursor, nil
}

// Events returns up to so many of a workspace's events after a revision, and whether there are more.
func (f *Feed) Events(workspace rules.WorkspaceID, after uint64, count int32) (_ []*v1.Event, hasMore bool, _ error) {
	tx := rules.View(StateOf(f.term.State(), workspace), rules.Env{})
	page, err := rules.PageOfEvents(tx, &v1.ListEventsRequest{AfterRevision: after, PageSize: count}, tx.History)
	_, damage := tx.Effects()
	return page.Events, page.NextPageToken != "", cmp.Or(damage, err)
}

// TraceOf returns the span that has caused an event, or nil.
func (f *Feed) TraceOf(event *v1.Event, now time.Time) *record.TraceContext {
	// A failure to read is damage, which ends the term.
	tx := rules.View(StateOf(f.term.State(), rules.WorkspaceID(event.WorkspaceId)), rules.Env{Now: now})
	return tx.TraceOf(event)
}
