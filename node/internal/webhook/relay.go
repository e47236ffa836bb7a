package webhook

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

const (
	// A webhook delivers from this many of a partition's workspaces at once, each in order.
	parallelWorkspaces = 4
	// After this many signs of one in a row the receiver counts as down, and gets only a few attempts for each pause.
	failuresOfAnOutage = 8
	outagePause        = time.Second
	// The clock can be set, so a worker that waits for a retry looks at it this often.
	clockLook = 250 * time.Millisecond
	// Another partition's success may have cleared an error, so the same one is reported again after this long.
	reportPause = time.Second
	// One look at the disk finds this many cursors that are due.
	foundAtOnce = 256
)

// eventRetry is for an event that its receiver has not taken. The time of the next attempt is stored in the cursor.
var eventRetry = retry.Policy{First: time.Second, Longest: 5 * time.Minute, Lifetime: 3 * 24 * time.Hour}

// Relay is one node's way to the receivers.
type Relay struct {
	keys   *keyring.Keyring
	logger *slog.Logger
	now    func() time.Time
	client *http.Client
}

// New returns a relay.
func New(keys *keyring.Keyring, logger *slog.Logger, now func() time.Time) *Relay {
	return &Relay{keys: keys, logger: logger, now: now, client: newClient()}
}

// Run delivers a partition's events until the context ends.
func (r *Relay) Run(ctx context.Context, feed *actors.Feed) {
	var running sync.WaitGroup
	defer r.client.CloseIdleConnections()
	defer running.Wait()
	all := &workers{byID: map[uint64]*worker{}}
	for ctx.Err() == nil {
		for _, id := range feed.AwaitTouched(ctx) {
			all.touch(id, func() *worker {
				w := &worker{Relay: r, feed: feed, id: id, busy: map[rules.WorkspaceID]bool{}}
				w.touched, w.ended = make(chan struct{}, 1), make(chan outcome)
				running.Go(func() { w.run(ctx, all) })
				return w
			})
		}
	}
}

// workers are those of one partition.
type workers struct {
	mutex sync.Mutex
	byID  map[uint64]*worker
}

// touch wakes a webhook's worker, and starts one if there is none.
func (all *workers) touch(id uint64, start func() *worker) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if all.byID[id] == nil {
		all.byID[id] = start()
	}
	select {
	case all.byID[id].touched <- struct{}{}:
	default:
	}
}

// retire forgets a worker, unless it has been touched since it last looked.
func (all *workers) retire(w *worker) (isRetired bool) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if len(w.touched) > 0 {
		return false
	}
	delete(all.byID, w.id)
	return true
}

// worker is one webhook in one partition. It keeps no cursor in memory but those that it is delivering.
type worker struct {
	*Relay
	feed    *actors.Feed
	id      uint64
	touched chan struct{}
	ended   chan outcome
	busy    map[rules.WorkspaceID]bool
	outage  outage
	// reported is what the app's registry has last been told.
	reported   *record.ReportWebhook
	reportedAt time.Time
}

// outage is the signs, since the last success, that the receiver of one generation of a webhook is down.
type outage struct {
	generation  uint64
	failures    int
	pausedUntil time.Time
}

func (o *outage) note(ended outcome, now time.Time) {
	if ended.failure == nil || o.generation != ended.webhook.Generation {
		*o = outage{generation: ended.webhook.Generation}
	}
	// A receiver that is up may refuse the same events again and again, which must not slow the others.
	if failed := ended.failure; failed != nil && (failed.isUnavailable || !ended.wasRetry) {
		o.failures++
		if o.failures >= failuresOfAnOutage {
			o.pausedUntil = now.Add(max(outagePause, min(failed.retryAfter, time.Minute)))
		}
	}
}

// definition returns nil once the webhook has been deleted.
func (w *worker) definition() *record.StoredWebhook {
	for _, ofApp := range w.feed.Webhooks() {
		if at := slices.IndexFunc(ofApp,
			func(stored *record.StoredWebhook) bool { return stored.Id == w.id }); at >= 0 {
			return ofApp[at]
		}
	}
	return nil
}

// run returns when the webhook has been deleted and its cursors have been dropped.
func (w *worker) run(ctx context.Context, all *workers) {
	defer func() {
		for range len(w.busy) {
			<-w.ended
		}
	}()
	for ctx.Err() == nil {
		isDeleted := w.definition() == nil
		retryAt, scanning := w.round(ctx)
		if isDeleted && len(w.busy) == 0 {
			if isRetired := all.retire(w); isRetired {
				return
			}
		}
		// Or a large backlog that is not due would be read again for every new event.
		const restFactor = 4
		select {
		case <-time.After(restFactor * scanning):
			w.await(ctx, retryAt)
		case <-ctx.Done():
		}
	}
}

// round gives each workspace that is due one turn. It returns when the next one will be, and how long its last look at
// the disk took.
func (w *worker) round(ctx context.Context) (retryAt time.Time, scanning time.Duration) {
	for after, more := rules.WorkspaceID(0), true; more && ctx.Err() == nil; {
		webhook, now, begun := w.definition(), w.now(), time.Now()
		if webhook != nil && !webhook.Webhook.GetEnabled() {
			return time.Time{}, 0
		}
		var due []rules.WorkspaceID
		err := w.feed.Cursors(w.id, after, func(workspace rules.WorkspaceID, cursor *record.WebhookCursor) bool {
			switch at := dueAt(webhook, cursor); {
			case w.busy[workspace]:
			case !at.After(now):
				due = append(due, workspace)
			case retryAt.IsZero() || at.Before(retryAt):
				retryAt = at
			}
			after = workspace
			return len(due) < foundAtOnce
		})
		more = err == nil && len(due) == foundAtOnce
		if !more {
			scanning = time.Since(begun)
		}
		for _, workspace := range due {
			w.start(ctx, workspace)
		}
	}
	return retryAt, scanning
}

func dueAt(webhook *record.StoredWebhook, cursor *record.WebhookCursor) time.Time {
	if webhook == nil || cursor.Generation != webhook.Generation {
		return time.Time{}
	}
	return cursor.RetryAt.AsTime()
}

// start waits for room.
func (w *worker) start(ctx context.Context, workspace rules.WorkspaceID) {
	for len(w.busy) == parallelWorkspaces {
		w.conclude(ctx, <-w.ended)
	}
	for w.now().Before(w.outage.pausedUntil) && w.definition().GetGeneration() == w.outage.generation &&
		ctx.Err() == nil {
		select {
		case ended := <-w.ended:
			w.conclude(ctx, ended)
		case <-time.After(clockLook):
		case <-ctx.Done():
		}
	}
	if webhook := w.definition(); ctx.Err() == nil && (webhook == nil || webhook.Webhook.GetEnabled()) {
		w.busy[workspace] = true
		go func() { w.ended <- w.deliver(ctx, webhook, workspace) }()
	}
}

// await returns when there may be something to do. The time may be zero.
func (w *worker) await(ctx context.Context, retryAt time.Time) {
	for retryAt.IsZero() || retryAt.After(w.now()) {
		var look <-chan time.Time
		if !retryAt.IsZero() {
			look = time.After(clockLook)
		}
		select {
		case <-look:
		case ended := <-w.ended:
			w.conclude(ctx, ended)
			return
		case <-w.touched:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (w *worker) conclude(ctx context.Context, ended outcome) {
	delete(w.busy, ended.workspace)
	if !ended.hasAttempted || ctx.Err() != nil || w.definition().GetGeneration() != ended.webhook.Generation {
		return
	}
	w.outage.note(ended, w.now())
	report := &record.ReportWebhook{
		App: ended.webhook.App, Name: ended.webhook.Webhook.Name, Generation: ended.webhook.Generation,
	}
	if failed := ended.failure; failed != nil {
		report.Error, report.SwitchOff = failed.cause, failed.isGone
	} else if w.reported != nil && !ended.hasRecovered {
		return // Another workspace's event may still be failing.
	}
	isRepeat := proto.Equal(report, w.reported)
	if isRepeat && w.now().Sub(w.reportedAt) < reportPause {
		return
	}
	if _, err := actors.Change[*record.Allowed](ctx, w.feed, w.feed.Layout().RegistryForApp(report.App),
		report); err != nil {
		w.reported = nil // So the next outcome is reported, whatever it is.
		return
	}
	w.reported, w.reportedAt = report, w.now()
	if report.SwitchOff && !isRepeat {
		w.logger.Warn("a webhook has been switched off, and keeps its events", "app", report.App, "webhook",
			report.Name, "cause", report.Error)
	}
}
