// Package partition runs one Raft group over the node's databases.
// Its log carries decided writes, so a replica applies bytes and never runs a rule.
//
// It is not API.
package partition

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/storage"
)

// NodeID names a node for life, whatever its address.
type NodeID string

// Trimming says when the log is cut back. The zero value is not valid; start from [DefaultTrimming].
type Trimming struct {
	// Interval is how often the log's length is looked at. At least 5 ms.
	Interval time.Duration
	// Threshold is the number of new entries that is worth a checkpoint.
	Threshold uint64
	// Keep is the number of entries that stay behind a checkpoint, for a replica that lags.
	Keep uint64
}

// DefaultTrimming keeps the replay after a crash to a few seconds' worth of writes.
var DefaultTrimming = Trimming{Interval: 3 * time.Second, Threshold: 1024, Keep: 1024}

// Config describes one replica.
type Config struct {
	ID       storage.PartitionID
	Data     *storage.Directory
	Network  *Network
	Logger   *slog.Logger
	Trimming Trimming
	// Found makes this node the only voter if the group has no history.
	Found bool
	// Lead is called when this node starts to lead and has applied every earlier entry.
	// Nothing of the term commits before it returns.
	Lead func(*Term) error
	// Fail is called if the replica can no longer apply its log.
	Fail func(error)
}

// Group is this node's replica of a partition.
type Group struct {
	config    Config
	raft      *raft.Raft
	machine   *machine
	transport *raft.NetworkTransport
	stop      chan struct{}
	leading   sync.WaitGroup
}

const (
	heartbeatTimeout = 500 * time.Millisecond
	// An idle leader tells its followers this often how far the log is committed.
	commitTimeout = 500 * time.Millisecond
	// How long a leader whose barrier failed waits before the next.
	barrierPause = 20 * time.Millisecond
)

// Open starts the replica. It replays its log from the last checkpoint as soon as the group has a leader.
func Open(config Config) (*Group, error) {
	config.Logger = config.Logger.With("partition", config.ID)
	log, err := openLogStore(config.Data.Log, config.ID)
	if err != nil {
		return nil, err
	}
	if config.Found {
		if err := log.found(config.Network.self); err != nil {
			return nil, err
		}
	}
	g := &Group{
		config:  config,
		machine: &machine{id: config.ID, state: config.Data.State, fail: config.Fail},
		stop:    make(chan struct{}),
	}
	settings := g.raftConfig()
	g.transport = config.Network.transport(config.ID, settings.Logger)
	g.raft, err = raft.NewRaft(settings, g.machine, log, log, checkpoints{config.Data, config.ID}, g.transport)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot start partition %d: %w", config.ID, err), g.transport.Close())
	}
	g.leading.Go(g.leadWheneverElected)
	if err := g.electAtOnceIfAlone(); err != nil {
		return nil, errors.Join(err, g.Abandon())
	}
	return g, nil
}

func (g *Group) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(g.config.Network.self)
	c.Logger = newRaftLogger(g.config.Logger)
	c.HeartbeatTimeout = heartbeatTimeout + time.Millisecond // See electAtOnceIfAlone.
	c.ElectionTimeout = c.HeartbeatTimeout
	c.LeaderLeaseTimeout = heartbeatTimeout
	c.CommitTimeout = commitTimeout
	c.SnapshotInterval = g.config.Trimming.Interval
	c.SnapshotThreshold = g.config.Trimming.Threshold
	c.TrailingLogs = g.config.Trimming.Keep
	c.NoSnapshotRestoreOnStart = true // Badger already is the state.
	c.NoLegacyTelemetry = true
	return c
}

// electAtOnceIfAlone spares a sole voter the wait for a leader that cannot exist:
// Raft checks its heartbeat timer as soon as the timeout is lowered.
func (g *Group) electAtOnceIfAlone() error {
	if !g.isSoleVoter() {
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
	term := newTerm(g, number)
	defer term.end()
	if err := g.config.Lead(term); err != nil {
		g.config.Fail(fmt.Errorf("cannot lead partition %d: %w", g.config.ID, err))
		return
	}
	term.run()
}

func (g *Group) leadsIn(term uint64) bool {
	return g.raft.State() == raft.Leader && g.raft.CurrentTerm() == term && g.machine.broken() == nil
}

func (g *Group) isSoleVoter() bool {
	voters := g.Voters()
	return len(voters) == 1 && voters[0] == g.config.Network.self
}

// Leader returns the leader as far as this replica knows, or "".
func (g *Group) Leader() NodeID {
	_, id := g.raft.LeaderWithID()
	return NodeID(id)
}

// Voters returns the voters in the latest configuration.
func (g *Group) Voters() []NodeID {
	var voters []NodeID
	for _, server := range g.raft.GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, NodeID(server.ID))
		}
	}
	return voters
}

// Close stops the replica after a checkpoint, so that the next start has nothing to replay.
func (g *Group) Close() error {
	close(g.stop)
	g.leading.Wait()
	if err := g.raft.Snapshot().Error(); err != nil {
		g.config.Logger.Debug("no checkpoint before closing; the log will be replayed", "error", err)
	}
	return g.raft.Shutdown().Error()
}

// Abandon stops the replica without a checkpoint, as a crash does.
func (g *Group) Abandon() error {
	close(g.stop)
	g.leading.Wait()
	return g.raft.Shutdown().Error()
}
