package webhook

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// outcome is how one workspace's turn has ended.
type outcome struct {
	workspace    rules.WorkspaceID
	webhook      *record.StoredWebhook
	hasAttempted bool
	// hasRecovered says that an event which had failed has been taken.
	hasRecovered bool
	failure      *failure
	// wasRetry says that the event which has failed had done so before.
	wasRetry bool
}

// deliver posts a page of a workspace's events, up to the first that fails, and moves its cursor.
// Without a webhook it only drops the cursor.
func (w *worker) deliver(ctx context.Context, webhook *record.StoredWebhook, workspace rules.WorkspaceID) outcome {
	ended := outcome{workspace: workspace, webhook: webhook}
	if webhook == nil {
		w.move(ctx, workspace, nil)
		return ended
	}
	cursor, err := w.feed.Cursor(w.id, workspace)
	if cursor == nil || err != nil || dueAt(webhook, cursor).After(w.now()) { // It has had a turn since it was found.
		return ended
	}
	events, err := w.feed.Events(workspace, cursor.AfterRevision)
	if err != nil { // That is damage, which ends the term.
		return ended
	}
	secret, _ := w.keys.Unseal(webhook.SealedSecret)
	for _, event := range events {
		if rules.Wants(webhook, w.feed.Layout(), event) {
			if now := w.definition(); now.GetGeneration() != webhook.Generation || !now.Webhook.GetEnabled() {
				break
			}
			ended.hasAttempted = true
			ended.failure = w.attempt(ctx, webhook.Webhook.Url, fields.WebhookKey(secret), event)
			if ended.failure != nil {
				w.putOff(webhook, cursor, ended.failure)
				ended.wasRetry = cursor.Attempts > 1
				break
			}
		}
		ended.hasRecovered, cursor = ended.hasRecovered ||
			cursor.Attempts > 0, &record.WebhookCursor{AfterRevision: event.Revision}
	}
	w.move(ctx, workspace, cursor)
	return ended
}

func (w *worker) attempt(ctx context.Context, to string, key []byte, event *v1.Event) *failure {
	if key == nil { // A change to it was on its way when a backup was taken.
		return &failure{cause: "its secret was sealed with an earlier cluster key: set it again", isUnavailable: true}
	}
	return w.post(ctx, to, key, event)
}

func (w *worker) putOff(webhook *record.StoredWebhook, cursor *record.WebhookCursor, failed *failure) {
	now := w.now()
	if cursor.Generation != webhook.Generation {
		cursor.Generation, cursor.Attempts, cursor.FailingSince = webhook.Generation, 0, timestamppb.New(now)
	}
	cursor.RetryAt = timestamppb.New(now.Add(max(failed.retryAfter, eventRetry.Pause(cursor.Attempts))))
	cursor.Attempts++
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
