package webhook

import (
	"context"
	"iter"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	// A turn ends after so many events, so that the cursor is stored and other workspaces get theirs.
	eventsPerTurn = 100
	// A turn reads so many at a time, which is all that it holds while it waits for an answer.
	eventsPerRead = 5
)

// turn is one workspace's time to deliver.
type turn struct {
	workspace rules.WorkspaceID
	webhook   *record.StoredWebhook
	lane      *lane
	// progressedAt is when it has begun, or last had an answer.
	progressedAt atomic.Pointer[time.Time]

	// These say how it has ended.
	hasAttempted bool
	// hasRecovered says that an event which had failed has been taken.
	hasRecovered bool
	failure      *failure
}

func (t *turn) noteProgress() { t.progressedAt.Store(new(time.Now())) }

// deliver posts some of a workspace's events, up to the first that fails, and moves its cursor.
// Without a webhook it only drops the cursor.
func (w *worker) deliver(ctx context.Context, t *turn) {
	if t.webhook == nil {
		w.move(ctx, t.workspace, nil)
		return
	}
	cursor, err := w.feed.Cursor(w.id, t.workspace)
	if cursor == nil || err != nil || !t.lane.has(t.webhook, cursor) || dueAt(t.webhook, cursor).After(w.now()) {
		return // It has had a turn since it was found.
	}
	secret, _ := w.keys.Unseal(t.webhook.SealedSecret)
	for event, damage := range w.eventsAfter(t.workspace, cursor.AfterRevision) {
		if damage != nil { // That ends the term.
			return
		}
		if rules.Wants(t.webhook, w.feed.Layout(), event) {
			if now := w.definition(); now.GetGeneration() != t.webhook.Generation || !now.Webhook.GetEnabled() {
				break
			}
			t.hasAttempted = true
			t.failure = w.attempt(ctx, t.webhook, fields.WebhookKey(secret), event)
			t.noteProgress()
			if t.failure != nil {
				cursor.AfterRevision = event.Revision - 1
				w.putOff(t.webhook, cursor, t.failure)
				break
			}
		}
		t.hasRecovered = t.hasRecovered || cursor.Attempts > 0
		cursor = &record.WebhookCursor{AfterRevision: event.Revision}
	}
	w.move(ctx, t.workspace, cursor)
}

// eventsAfter yields those of one turn.
func (w *worker) eventsAfter(workspace rules.WorkspaceID, revision uint64) iter.Seq2[*v1.Event, error] {
	return func(yield func(*v1.Event, error) bool) {
		for range eventsPerTurn / eventsPerRead {
			events, hasMore, err := w.feed.Events(workspace, revision, eventsPerRead)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, event := range events {
				revision = event.Revision
				if !yield(event, nil) {
					return
				}
			}
			if !hasMore {
				return
			}
		}
	}
}

func (w *worker) attempt(ctx context.Context, webhook *record.StoredWebhook, key []byte, event *v1.Event) *failure {
	if key == nil { // A change to it was on its way when a backup was taken.
		return &failure{cause: "its secret was sealed with an earlier cluster key: set it again", isUnavailable: true}
	}
	var span *tracing.Span
	if w.tracer != nil {
		span = w.tracer.Webhook(w.feed.TraceOf(event, w.now()), webhook, event)
	}
	failed := w.post(ctx, span, webhook.Webhook.Url, key, event)
	if failed != nil {
		span.End(tracing.Failed)
	} else {
		span.End(nil)
	}
	return failed
}

func (w *worker) putOff(webhook *record.StoredWebhook, cursor *record.WebhookCursor, failed *failure) {
	now := w.now()
	if cursor.Generation != webhook.Generation {
		cursor.Generation, cursor.Attempts, cursor.FailingSince = webhook.Generation, 0, timestamppb.New(now)
	}
	cursor.RetryAt = timestamppb.New(now.Add(max(failed.retryAfter, eventRetry.Pause(cursor.Attempts))))
	cursor.Attempts++
	cursor.Error = failed.cause
	if eventRetry.IsOver(cursor.FailingSince.AsTime(), now) {
		failed.cause, failed.isGone = "an event has failed for three days: "+failed.cause, true
	}
}

// move tries until it succeeds, since the events would otherwise be posted again and again, as on a full disk.
func (w *worker) move(ctx context.Context, workspace rules.WorkspaceID, cursor *record.WebhookCursor) {
	for {
		if _, err := actors.Change[*record.Allowed](ctx, w.feed, workspace,
			&record.MoveCursor{Webhook: w.id, Cursor: proto.CloneOf(cursor)}); err == nil {
			return
		}
		select {
		case <-time.After(clockLook):
		case <-ctx.Done():
			return
		}
	}
}
