// Package partition runs one Raft group over the node's databases.
// Its log carries decided writes, so a replica applies bytes and never runs a rule.
//
// It is not API.
package partition

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/storage"
)

// NodeID names a node for life, whatever its address.
type NodeID string

// ReplicaID names one stay of a partition on a node. A node that is given the partition again is a new replica to
// Raft, so that nobody can count on a vote or an entry that it has erased in between.
type ReplicaID string

// Replica returns the id of the replica that a version of the roster places on the node.
func (n NodeID) Replica(version uint64) ReplicaID { return ReplicaID(fmt.Sprint(n, "/", version)) }

// Node returns where the replica is.
func (r ReplicaID) Node() NodeID {
	node, _, _ := strings.Cut(string(r), "/")
	return NodeID(node)
}

// Version returns that of the roster which has placed the replica.
func (r ReplicaID) Version() uint64 {
	_, digits, _ := strings.Cut(string(r), "/")
	version, _ := strconv.ParseUint(digits, 10, 64) // Every id has one.
	return version
}

// Config describes one replica.
type Config struct {
	ID       storage.PartitionID
	Replica  ReplicaID
	Data     *storage.Directory
	Network  *Network
	Logger   *slog.Logger
	Trimming Trimming
	// Found makes this node the only voter if the group has no history.
	Found bool
	// Lead is called when this node starts to lead and has applied every earlier entry.
	// Nothing of the term commits before it returns.
	Lead func(*Term) error
	// IsFull reports whether a node's disk is nearly full. It is not called for a group of one.
	IsFull func(NodeID) bool
	// LacksRoom is like IsFull, and also holds for a node whose disk has turned out too small for a snapshot.
	LacksRoom func(NodeID) bool
	// CaughtUp, if set, is called on a leader when a replica without a vote first comes in step.
	CaughtUp func()
	// Throttle is the node's.
	Throttle *Throttle
	// Fail is called if the replica can no longer apply its log.
	Fail func(error)
}

// Group is this node's replica of a partition.
type Group struct {
	config    Config
	raft      *raft.Raft
	log       *logStore
	machine   *machine
	transport *transport
	handovers chan handover
	// leadership is nil unless a term is open here.
	leadership atomic.Pointer[leadership]
	// running is raft, for goroutines that it starts before Open has it.
	running atomic.Pointer[raft.Raft]
	stop    chan struct{}
	leading sync.WaitGroup
}

const (
	heartbeatTimeout = 500 * time.Millisecond
	// An idle leader tells its followers this often how far the log is committed.
	commitTimeout = 500 * time.Millisecond
	// How long a leader whose barrier failed waits before the next.
	barrierPause = 20 * time.Millisecond
	// Entries can be large, so few travel in one request, and few are kept in memory for it.
	entriesPerRequest = 16
)

// Open starts the replica. It replays its log from the last checkpoint as soon as the group has a leader.
func Open(config Config) (*Group, error) {
	config.Logger = config.Logger.With("partition", config.ID)
	g := &Group{config: config, handovers: make(chan handover), stop: make(chan struct{})}
	err := g.openStores()
	if err != nil {
		return nil, fmt.Errorf("cannot open partition %d: %w", config.ID, err)
	}
	settings := g.raftConfig()
	g.transport = newTransport(g, settings.Logger)
	votes := newVoteStore(config.Data.Log, config.ID)
	g.raft, err = raft.NewRaft(settings, g.machine, g.log, votes, g.machine.checkpoints, g.transport)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot start partition %d: %w", config.ID, err), g.transport.Close())
	}
	g.running.Store(g.raft)
	g.leading.Go(g.leadWheneverElected)
	if err := g.electAtOnceIfAlone(); err != nil {
		return nil, errors.Join(err, g.Abandon())
	}
	g.leading.Go(g.trimWheneverGrown)
	return g, nil
}

// openStores finishes what a crash has left of loading a snapshot, and checks the state against the log.
func (g *Group) openStores() error {
	data, id := g.config.Data, g.config.ID
	saved := &checkpoints{data: data, id: id}
	g.machine = &machine{
		id: id, replica: g.config.Replica, data: data, checkpoints: saved, fail: g.config.Fail,
		pace: g.config.Throttle.Until(g.stop), digests: map[DigestID]chan<- *storage.Pinned{},
	}
	if err := claim(g.config); err != nil {
		return err
	}
	latest, err := saved.latest()
	if err == nil {
		g.log, err = openLogStore(data, id, positionOf(latest))
	}
	if err != nil {
		return err
	}
	saved.log, saved.machine = g.log, g.machine
	if err := saved.loadSpool(Unpaced); err != nil {
		return err
	}
	if err := g.machine.resume(latest, g.log.end()); err != nil || !g.config.Found {
		return err
	}
	return g.log.found(g.config.Replica)
}

func (g *Group) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(g.config.Replica)
	c.MaxAppendEntries = entriesPerRequest
	c.Logger = newRaftLogger(g.config.Logger)
	c.HeartbeatTimeout = heartbeatTimeout + time.Millisecond // See electAtOnceIfAlone.
	c.ElectionTimeout = c.HeartbeatTimeout
	c.LeaderLeaseTimeout = heartbeatTimeout
	c.CommitTimeout = commitTimeout
	c.SnapshotInterval, c.SnapshotThreshold = time.Hour, math.MaxUint64 // See trimWheneverGrown.
	c.TrailingLogs = g.config.Trimming.Keep
	c.NoSnapshotRestoreOnStart = true // Badger already is the state.
	c.NoLegacyTelemetry = true
	return c
}

// electAtOnceIfAlone spares a sole voter the wait for a leader that cannot exist:
// Raft checks its heartbeat timer as soon as the timeout is lowered.
func (g *Group) electAtOnceIfAlone() error {
	if !g.IsSoleVoter() {
		return nil
	}
	settings := g.raft.ReloadableConfig()
	settings.HeartbeatTimeout = heartbeatTimeout
	return g.raft.ReloadConfig(settings)
}

func (g *Group) leadWheneverElected() {
	for {
		var retry <-chan time.Time
		if g.raft.State() == raft.Leader {
			g.leadOneTerm()
			retry = time.After(barrierPause)
		}
		select {
		case <-g.stop:
			return
		case <-g.raft.LeaderCh():
		case <-retry:
		}
	}
}

func (g *Group) leadOneTerm() {
	number := g.raft.CurrentTerm()
	if err := g.raft.Barrier(0).Error(); err != nil || !g.leadsIn(number) {
		return
	}
	// The whole log has been replayed, even if it ends in entries that the machine is not given.
	g.machine.setMixed(false)
	term := newTerm(g, number)
	g.leadership.Store(&leadership{term: term, servers: g.servers()})
	var asked *handover
	if err := g.config.Lead(term); err != nil {
		g.config.Fail(fmt.Errorf("cannot lead partition %d: %w", g.config.ID, err))
	} else {
		asked = term.run()
	}
	g.leadership.Store(nil)
	term.end()
	if asked != nil {
		asked.done <- g.transferTo(raft.ServerID(asked.to), number)
	}
}

func (g *Group) leadsIn(term uint64) bool {
	return g.raft.State() == raft.Leader && g.raft.CurrentTerm() == term && g.machine.broken() == nil
}

// Close stops the replica after a checkpoint, so that the next start has nothing to replay.
func (g *Group) Close() error {
	g.halt()
	if err := g.raft.Snapshot().Error(); err != nil {
		g.config.Logger.Debug("no checkpoint before closing; the log will be replayed", "error", err)
	}
	return g.raft.Shutdown().Error()
}

// Abandon stops the replica without a checkpoint, as a crash does.
func (g *Group) Abandon() error {
	g.halt()
	return g.raft.Shutdown().Error()
}

// halt hangs up too, since Raft would wait for a snapshot that is coming in.
func (g *Group) halt() {
	close(g.stop)
	g.config.Network.closeStreamLayer(g.transport.layer)
	g.leading.Wait()
}
