package webhook

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

// eventRetry is for an event that its receiver has not taken. The time of the next attempt is stored in the cursor.
var eventRetry = retry.Policy{First: time.Second, Longest: 5 * time.Minute, Lifetime: 3 * 24 * time.Hour}

// Relay is one node's way to the receivers.
type Relay struct {
	keys   *keyring.Keyring
	logger *slog.Logger
	now    func() time.Time
	tracer *tracing.Tracer // Nil unless the node records traces.
	client *http.Client
}

// New returns a relay.
func New(keys *keyring.Keyring, logger *slog.Logger, now func() time.Time, tracer *tracing.Tracer) *Relay {
	return &Relay{keys: keys, logger: logger, now: now, tracer: tracer, client: newClient()}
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
				w := newWorker(r, feed, id)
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
