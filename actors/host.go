// Package actors is what every actor shares: placement, the commit loop, the outbox and passivation.
//
// It is not API.
package actors

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Limits bounds a node's actors. The zero value is not valid; start from [DefaultLimits].
type Limits struct {
	// Idle is how long an unused actor stays in memory.
	Idle time.Duration
	// Memory is the bytes that all actors may take before idle ones are stopped early.
	Memory int64
	// Mailbox is the number of unanswered calls that an actor may have. Its callers share them.
	Mailbox int
	// Outbox is the number of a partition's pending messages that logins and workspaces share. Its sent commands and
	// its mails each have as many again.
	Outbox int
	// SentCommands is the number of commands that one workspace has sent and that may still wait.
	SentCommands int
	// Timers is the number of timers that one workspace may have.
	Timers uint64
}

// DefaultLimits suits a node with a gibibyte of memory.
var DefaultLimits = Limits{
	Idle: 2 * time.Minute, Memory: 256 << 20, Mailbox: 1024, Outbox: 20_000, SentCommands: 5000, Timers: 1_000_000,
}

// Directory says where things are. It must answer at once, without a quorum.
type Directory interface {
	// Leader returns the partition's leader and its actor address, as far as they are known; else empty ones.
	Leader(storage.PartitionID) (node partition.NodeID, address string)
	// Witness returns the present term of this node's replica of a partition, or nil if it has none.
	Witness(storage.PartitionID) *record.ReplicaTerm
	// FullDisk returns a node that holds the partition and has no room for more, or "".
	FullDisk(storage.PartitionID) partition.NodeID
	// Format returns the cluster's.
	Format() record.Format
	// Addresses returns the actor address of every node in the roster, alive or not.
	Addresses() map[partition.NodeID]string
}

// Config describes a node's actors.
type Config struct {
	Node   partition.NodeID
	Layout rules.Layout
	// Listen is the HOST:PORT for traffic between actors. Advertise, if set, is what other nodes dial instead.
	Listen, Advertise string
	// TLS secures that traffic in both directions.
	TLS       *tls.Config
	Directory Directory
	// DialRelay returns a connection to an actor address that has to be reached through a third node, and else nil.
	DialRelay func(address string) (net.Conn, error)
	// Registry and Workspace return the rules for one activation. Workspace is called for quick reads too, and must be
	// cheap.
	Registry, Workspace func() *rules.RuleSet
	// Mail sends a message that is for the mail server. It is called again after an error.
	Mail func(context.Context, *Host, *record.Message) error
	// RelayWebhooks delivers the events of a partition until the context ends.
	RelayWebhooks func(context.Context, *Feed)
	Limits        Limits
	Logger        *slog.Logger
	// Now is the clock of the rules.
	Now func() time.Time
	// WrapDelivery, if set, stands between every outbox and its receivers. Tests delay and repeat messages with it.
	WrapDelivery func(Deliver) Deliver
}

// Host runs the actors of the partitions that this node leads, and reaches all others.
type Host struct {
	config  Config
	system  *actor.ActorSystem
	cluster *cluster.Cluster
	ingress *actor.PID
	alive   context.Context // Until the host is closed.
	die     context.CancelFunc
	serial  atomic.Uint64 // For process names.
	active  atomic.Int64
	led     atomic.Int64 // The number of partitions.
	pacer   share.Pacer
	workers *dispatcher
	running sync.WaitGroup // Everything that reads the databases.

	mutex      sync.RWMutex
	partitions map[storage.PartitionID]*partitionHost
}

// Start joins the Proto.Actor cluster. The host has no actors until it is given a term to [Host.Lead].
func Start(config Config) (*Host, error) {
	h := &Host{config: config, partitions: map[storage.PartitionID]*partitionHost{}}
	h.alive, h.die = context.WithCancel(context.Background())
	h.workers = &dispatcher{work: make(chan func()), done: h.alive.Done()}
	if err := h.startMember(); err != nil {
		h.die()
		return nil, err
	}
	return h, nil
}

// Address returns the address at which other nodes reach this one's actors.
func (h *Host) Address() string { return h.system.Address() }

// Pacer returns what shares out this node's processor. Actors tell it of dear decisions and pending messages.
func (h *Host) Pacer() *share.Pacer { return &h.pacer }

// Lead makes this node the host of a partition's actors, and resumes its outbox, until the term ends.
func (h *Host) Lead(term *partition.Term) error {
	feed, err := newFeed(h, term)
	if err != nil {
		return err
	}
	outbox, err := newOutboxRelay(h, term)
	if err != nil {
		return err
	}
	r := newPartitionHost(h, term, outbox, feed)
	if relay := h.config.RelayWebhooks; relay != nil {
		h.running.Go(func() { relay(outbox.ctx, feed) })
	}
	h.mutex.Lock()
	h.partitions[term.Partition()] = r
	h.led.Store(int64(len(h.partitions)))
	h.mutex.Unlock()
	h.running.Go(func() {
		r.passivateUntil(term.Ended())
		h.mutex.Lock()
		if h.partitions[term.Partition()] == r {
			delete(h.partitions, term.Partition())
			h.led.Store(int64(len(h.partitions)))
		}
		h.mutex.Unlock()
		r.close()
		outbox.close()
	})
	return nil
}

// PartitionOf returns the partition that holds a workspace.
func (h *Host) PartitionOf(id rules.WorkspaceID) storage.PartitionID {
	return storage.PartitionID(h.config.Layout.RegistryOf(id))
}

func (h *Host) partitionHostOf(id rules.WorkspaceID) *partitionHost {
	h.mutex.RLock()
	defer h.mutex.RUnlock()
	return h.partitions[h.PartitionOf(id)]
}

// Close waits for the actors to stop and leaves the cluster. Every term must have ended.
func (h *Host) Close() {
	h.running.Wait()
	h.stopMember()
	h.die()
}
