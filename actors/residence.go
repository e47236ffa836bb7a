package actors

import (
	"container/list"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage/partition"
)

// residence is the actors of one partition during one term. It activates them, bounds their mailboxes
// and stops them. An actor is stopped only when it owes no reply, so its successor never overlaps it.
type residence struct {
	host    *Host
	term    *partition.Term
	courier *courier

	mutex     sync.Mutex
	residents map[rules.WorkspaceID]*resident
	idle      list.List // Of *resident, the longest idle first.
	closed    bool
	// While a backup holds the partition, it takes no messages. Deliveries counts those that it has let in and not answered.
	holds, deliveries int
}

type resident struct {
	home      *residence
	id        rules.WorkspaceID
	pid       *actor.PID
	activated time.Time

	// Guarded by the residence's mutex.
	unanswered int
	lastUsed   time.Time
	idleAt     *list.Element
}

// leave tells an activation to stop. No errand follows it.
type leave struct{}

func newResidence(host *Host, term *partition.Term, courier *courier) *residence {
	return &residence{host: host, term: term, courier: courier, residents: map[rules.WorkspaceID]*resident{}}
}

// admit puts an errand in its actor's mailbox, or returns why not.
func (r *residence) admit(id rules.WorkspaceID, e *errand) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.closed || (r.holds > 0 && e.isDelivery()) {
		return errMisrouted
	}
	who := r.residents[id]
	if who == nil {
		var err error
		if who, err = r.activate(id); err != nil {
			return err
		}
	}
	if limit := r.mailboxFor(e.body); who.unanswered >= limit {
		return reason.Overloaded.Errorf("the workspace has %d calls waiting, which is its limit: retry shortly", limit)
	}
	if who.idleAt != nil {
		r.idle.Remove(who.idleAt)
		who.idleAt = nil
	}
	if who.unanswered++; e.isDelivery() {
		r.deliveries++
	}
	who.lastUsed = e.arrived
	r.host.system.Root.Send(who.pid, e)
	return nil
}

// mailboxFor returns how many unanswered calls keep a request out.
func (r *residence) mailboxFor(body proto.Message) int {
	switch body.(type) {
	case *record.Delivery: // Each partition sends one at a time, and refusing it would stall the flows that callers wait for.
		return math.MaxInt
	case *record.AwaitEvents: // Watchers stay, and must leave room for the calls that they watch.
		return r.host.config.Limits.Mailbox / 2
	}
	return r.host.config.Limits.Mailbox
}

// checkRoom refuses a call's effects if the disk or the outbox is full. Messages are always taken, so that flows end.
func (r *residence) checkRoom(body proto.Message, effects rules.Effects) error {
	if _, makesRoom := body.(*v1.DestroyWorkspaceRequest); makesRoom || len(effects.Changes) == 0 {
		return nil
	}
	if node := r.host.config.Directory.FullDisk(r.term.Partition()); node != "" {
		return reason.DiskFull.Errorf("the disk of node %s is nearly full, so nothing was changed: make room, and retry", node)
	}
	for _, message := range effects.Messages {
		if limit := r.host.config.Limits.Outbox; r.courier.pendingFor(rules.WorkspaceID(message.Receiver)).Load() >= int64(limit) {
			return reason.Overloaded.Errorf("the partition has %d messages or mails waiting, which is its limit: retry shortly", limit)
		}
	}
	return nil
}

func (r *residence) activate(id rules.WorkspaceID) (*resident, error) {
	h := r.host
	for h.active.Load() >= int64(h.config.Limits.Active) && r.idle.Len() > 0 {
		r.passivate(r.idle.Front().Value.(*resident))
	}
	identity := cluster.NewClusterIdentity(strconv.FormatUint(uint64(id), 10), h.kindOf(id))
	props := cluster.WithClusterIdentity(h.cluster.GetClusterKind(identity.Kind).Props, identity)
	pid, err := h.system.Root.SpawnNamed(props, identity.AsKey()+"#"+strconv.FormatUint(h.serial.Add(1), 36))
	if err != nil {
		return nil, fmt.Errorf("cannot activate workspace %d: %w", id, err)
	}
	who := &resident{home: r, id: id, pid: pid, activated: time.Now()}
	r.residents[id] = who
	h.active.Add(1)
	h.running.Add(1)
	h.system.Root.Send(pid, who)
	return who, nil
}

// answered notes that an actor has replied to some errands. An actor of no workspace is not worth keeping.
func (r *residence) answered(who *resident, replies []reply, exists bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, given := range replies {
		if who.unanswered--; given.to.isDelivery() {
			r.deliveries--
		}
	}
	switch {
	case who.unanswered > 0 || r.closed:
	case r.host.config.Layout.IsRegistry(who.id): // They are few, and count failed sign-ins in memory.
	case exists:
		who.lastUsed = time.Now()
		who.idleAt = r.idle.PushBack(who)
	default:
		r.passivate(who)
	}
}

func (r *residence) passivate(who *resident) {
	if who.idleAt != nil {
		r.idle.Remove(who.idleAt)
	}
	delete(r.residents, who.id)
	r.host.active.Add(-1)
	r.host.system.Root.Send(who.pid, leave{})
}

func (r *residence) passivateUntil(done <-chan struct{}) {
	idleLimit := r.host.config.Limits.Idle
	ticker := time.NewTicker(idleLimit / 4)
	defer ticker.Stop()
	for {
		select {
		case <-done:
			return
		case now := <-ticker.C:
			r.passivateUnusedSince(now.Add(-idleLimit))
		}
	}
}

func (r *residence) passivateUnusedSince(moment time.Time) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for r.idle.Len() > 0 {
		who := r.idle.Front().Value.(*resident)
		if who.lastUsed.After(moment) {
			return
		}
		r.passivate(who)
	}
}

func (r *residence) close() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.closed = true
	for _, who := range r.residents {
		r.passivate(who)
	}
}
