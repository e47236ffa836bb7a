package actors

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Hold is a partition that takes no messages for a moment, so that a backup can cut between all partitions.
type Hold struct {
	owner   *partitionHost
	release func()
	lapsed  atomic.Bool
}

// Hold returns once the messages that a partition has already let in are committed. It lapses with the context.
func (h *Host) Hold(ctx context.Context, id storage.PartitionID) (*Hold, error) {
	r := h.partitionHostOf(rules.WorkspaceID(id))
	if r == nil {
		return nil, partition.ErrTermEnded
	}
	adjust := func(by int) (deliveries int) {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.holds += by
		return r.deliveries
	}
	held := &Hold{owner: r}
	held.release = sync.OnceFunc(func() {
		held.lapsed.Store(true)
		adjust(-1)
	})
	deliveries := adjust(1)
	context.AfterFunc(ctx, held.release)
	for ; deliveries > 0 && ctx.Err() == nil; deliveries = adjust(0) {
		time.Sleep(time.Millisecond)
	}
	return held, ctx.Err()
}

// Pin returns the partition as it is now, and a log index that is not before that.
func (h *Hold) Pin() (*storage.Pinned, uint64) { return h.owner.term.Pin() }

// Release lets messages in again. It returns nil only if none can have been taken since the hold began, here or by
// another leader.
func (h *Hold) Release() error {
	lapsed, confirmed := h.lapsed.Load(), make(chan error, 1)
	h.owner.term.Confirm(func(err error) { confirmed <- err })
	h.release()
	if lapsed {
		return context.DeadlineExceeded
	}
	return <-confirmed
}

// IsMail reports whether a record is a mail that has yet to be sent.
func IsMail(stored *record.Write) bool {
	return rules.IsMailQueue(rules.WorkspaceID(partition.MessageIn(stored).GetReceiver()))
}
