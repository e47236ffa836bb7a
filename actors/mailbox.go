package actors

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/asynkron/protoactor-go/cluster"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// admit puts an envelope in its actor's mailbox, or returns why not.
func (r *partitionHost) admit(id rules.WorkspaceID, e *envelope) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.closed || (r.holds > 0 && e.isDelivery()) {
		return errMisrouted
	}
	handle := r.handles[id]
	if handle == nil {
		var err error
		handle, err = r.activate(id)
		if err != nil {
			return err
		}
	}
	if err := handle.reserve(e, r.mailboxFor(e.body)); err != nil {
		return err
	}
	if handle.idleAt != nil {
		r.idle.Remove(handle.idleAt)
		handle.idleAt = nil
	}
	handle.unanswered++
	if e.isDelivery() {
		r.deliveries++
	}
	handle.lastUsed = e.arrived
	r.host.system.Root.Send(handle.pid, e)
	return nil
}

// reserve shares a mailbox as a share.Pool would. Its first few calls are not counted by payer, which spares most
// actors the map.
func (h *activationHandle) reserve(e *envelope, limit int) error {
	payer := share.Payer(e.request.Payer)
	if h.byPayer[payer] >= limit-h.unanswered {
		return reason.Overloaded.Errorf("the workspace has %d calls waiting, "+
			"and you have had your share of its limit of %d: retry shortly", h.unanswered, limit)
	}
	e.isCounted = payer != share.Nobody && h.unanswered >= limit/64
	if e.isCounted {
		if h.byPayer == nil {
			h.byPayer = map[share.Payer]int{}
		}
		h.byPayer[payer]++
	}
	return nil
}

func (h *activationHandle) release(e *envelope) {
	if payer := share.Payer(e.request.Payer); e.isCounted {
		h.byPayer[payer]--
		if h.byPayer[payer] == 0 {
			delete(h.byPayer, payer)
		}
	}
}

// mailboxFor returns how many unanswered calls keep a request out.
func (r *partitionHost) mailboxFor(body proto.Message) int {
	switch body.(type) {
	// Each partition sends one at a time, and refusing it would stall the flows that callers wait for.
	case *record.Delivery:
		return math.MaxInt
	case *record.AwaitEvents: // Watchers stay, and must leave room for the calls that they watch.
		return r.host.config.Limits.Mailbox / 2
	}
	return r.host.config.Limits.Mailbox
}

// checkRoom refuses a call's effects if the disk or the outbox is full. Messages are always taken, so that flows end.
func (r *partitionHost) checkRoom(body proto.Message, effects rules.Effects) error {
	if _, makesRoom := body.(*v1.DestroyWorkspaceRequest); makesRoom || len(effects.Changes) == 0 {
		return nil
	}
	if node := r.host.config.Directory.FullDisk(r.term.Partition()); node != "" && !worksOnFullDisk(body) {
		return reason.DiskFull.Errorf(
			"the disk of node %s is nearly full, so nothing was changed: make room, and retry", node)
	}
	for _, message := range effects.Messages {
		if err := r.outbox.CheckRoomFor(message); err != nil {
			return err
		}
	}
	return nil
}

func (r *partitionHost) activate(id rules.WorkspaceID) (*activationHandle, error) {
	h := r.host
	identity := cluster.NewClusterIdentity(strconv.FormatUint(uint64(id), 10), h.kindOf(id))
	props := cluster.WithClusterIdentity(h.cluster.GetClusterKind(identity.Kind).Props, identity)
	pid, err := h.system.Root.SpawnNamed(props, identity.AsKey()+"#"+strconv.FormatUint(h.serial.Add(1), 36))
	if err != nil {
		return nil, fmt.Errorf("cannot activate workspace %d: %w", id, err)
	}
	handle := &activationHandle{owner: r, id: id, pid: pid, activated: time.Now(), earlier: r.images.take(id)}
	delete(r.leaving, id)
	r.handles[id] = handle
	h.active.Add(1)
	h.running.Add(1)
	h.system.Root.Send(pid, handle)
	return handle, nil
}

// answered notes that an actor has replied to some envelopes. An actor of no workspace is not worth keeping.
func (r *partitionHost) answered(handle *activationHandle, replies []reply, exists bool, size int64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, given := range replies {
		handle.release(given.to)
		handle.unanswered--
		if given.to.isDelivery() {
			r.deliveries--
		}
	}
	switch {
	case handle.unanswered > 0 || r.closed:
	case r.host.config.Layout.IsRegistry(handle.id): // They are few, and count failed sign-ins in memory.
	case exists:
		handle.lastUsed = time.Now()
		handle.idleAt = r.idle.PushBack(handle)
	default:
		r.passivate(handle)
	}
	r.resize(handle, size)
}
