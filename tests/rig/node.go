package rig

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/node/tuning"
	"github.com/tenantry/tenantry/storage"
)

// Node is a node inside the test's process. Changes to its settings hold from its next start.
type Node struct {
	*node.Node
	Callers
	Config node.Config
	Tuning tuning.Tuning
	// Clock runs with the real one, and can be put forward.
	Clock *Clock

	t testing.TB
}

// Clock is the time as rules and tokens see it.
type Clock struct{ ahead atomic.Int64 }

// Now returns the time.
func (c *Clock) Now() time.Time { return time.Now().Add(time.Duration(c.ahead.Load())) }

// Advance lets time pass at once.
func (c *Clock) Advance(by time.Duration) { c.ahead.Add(int64(by)) }

// Prepare returns a node that has not been started. Its test fails if it ever logs an error.
func Prepare(t testing.TB) *Node {
	t.Helper()
	at := Reserve(t)
	n := &Node{t: t, Tuning: tuning.Default(), Clock: new(Clock), Config: node.Config{
		DataDir: t.TempDir(), Listen: at.API, ClusterListen: at.Cluster,
		Logger: slog.New(strictHandler{slog.NewTextHandler(t.Output(), nil), t}),
	}}
	n.Tuning.Now, n.Tuning.WeakHashes = n.Clock.Now, !IsLong()
	n.Tuning.Getenv = func(string) string { return "" } // So no test finds a real bucket, or collector.
	t.Cleanup(n.Stop)
	return n
}

// Partitions is how many a test's cluster has, unless it chooses. Each costs a Raft group on every node.
func Partitions() int { return Size(3, node.DefaultPartitions) }

// Start returns a running node.
func Start(t testing.TB) *Node {
	t.Helper()
	return Prepare(t).Start()
}

// Joiner returns a node that will join this one's cluster, with its clock and inner settings.
func (n *Node) Joiner() *Node {
	n.t.Helper()
	other := Prepare(n.t)
	other.Config.Join, other.Config.ClusterKeyFile = n.Config.ClusterListen,
		filepath.Join(n.Config.DataDir, node.ClusterKeyFile)
	other.Tuning, other.Clock = n.Tuning, n.Clock
	other.Tuning.Abrupt = new(atomic.Bool)
	return other
}

// Grow has others join this node until the cluster has so many, and returns them all once it is steady.
func (n *Node) Grow(size int) []*Node {
	n.t.Helper()
	nodes := []*Node{n}
	for len(nodes) < size {
		nodes = append(nodes, n.Joiner().Start())
	}
	n.AwaitSteady(size)
	return nodes
}

// Start starts the node, which has not run yet or has been stopped.
func (n *Node) Start() *Node {
	n.t.Helper()
	n.Node = Call(n.TryStart()).OK(n.t)
	if n.System == nil {
		n.Callers = Connect(n.t, n.SystemToken(), n.URL())
	}
	return n
}

// TryStart is for a start that may fail.
func (n *Node) TryStart() (*node.Node, error) {
	if n.Config.Partitions == 0 && n.willFound() {
		n.Config.Partitions = Partitions()
	}
	ctx, cancel := context.WithTimeout(tuning.With(n.t.Context(), n.Tuning), longestWait)
	defer cancel()
	return node.Start(ctx, n.Config)
}

func (n *Node) willFound() bool {
	files, _ := os.ReadDir(n.Config.DataDir) // A directory that is missing has none.
	return len(files) == 0 && n.Config.Join == ""
}

// Stop closes the node, if it runs.
func (n *Node) Stop() {
	n.t.Helper()
	if n.Node == nil {
		return
	}
	failure := n.Err()
	if errors.Is(failure, node.ErrRemoved) {
		failure = nil
	}
	if err := errors.Join(failure, n.Close()); err != nil {
		n.t.Error(err)
	}
}

// AwaitFailure waits until the node fails, closes it, and returns why it has failed.
func (n *Node) AwaitFailure() error {
	n.t.Helper()
	Eventually(n.t, "the node has failed", func() bool { return n.Err() != nil })
	failure := n.Err()
	_ = n.Close() // It may fail for the same cause.
	n.Node = nil
	return failure
}

// Impatient returns a client of this node alone, for System, that never retries.
func (n *Node) Impatient() *client.Client {
	direct := Call(client.New(client.Config{Servers: []string{n.URL()}, Token: n.SystemToken(), Patience: -1})).OK(n.t)
	n.t.Cleanup(direct.Close)
	return direct
}

// Crash stops the node without a handover or a checkpoint.
func (n *Node) Crash() *Node {
	n.t.Helper()
	n.Tuning.Abrupt.Store(true)
	defer n.Tuning.Abrupt.Store(false)
	n.Stop()
	return n
}

// Restart stops the node and starts it again.
func (n *Node) Restart() {
	n.t.Helper()
	n.Stop()
	n.Start()
}

type strictHandler struct {
	slog.Handler
	t testing.TB
}

func (h strictHandler) Handle(ctx context.Context, entry slog.Record) error {
	if entry.Level >= slog.LevelError {
		h.t.Errorf("the node logged an error: %s", entry.Message)
	}
	return h.Handler.Handle(ctx, entry)
}

func (h strictHandler) WithAttrs(attributes []slog.Attr) slog.Handler {
	return strictHandler{h.Handler.WithAttrs(attributes), h.t}
}

// Edit stops the node, changes its records as rules would, and starts it again.
func (n *Node) Edit(change func(open func(workspace uint64) *rules.Tx)) {
	n.t.Helper()
	n.Stop()
	data := Call(storage.Open(n.Config.DataDir, n.Config.Logger)).OK(n.t)
	layout := rules.Layout(cmp.Or(n.Config.Partitions, node.DefaultPartitions))
	opened := map[rules.WorkspaceID]*rules.Tx{}
	change(func(workspace uint64) *rules.Tx {
		id := rules.WorkspaceID(workspace)
		if opened[id] == nil {
			disk := data.State.Partition(storage.PartitionID(layout.RegistryOf(id)))
			opened[id] = rules.View(actors.StateOf(disk, id), rules.Env{Self: id, Layout: layout})
		}
		return opened[id]
	})
	for id, tx := range opened {
		effects := Call(tx.Effects()).OK(n.t)
		Check(n.t, data.State.Write(storage.PartitionID(layout.RegistryOf(id)), actors.WritesOf(id, effects.Changes)))
	}
	Check(n.t, data.Close())
	n.Start()
}

// StallWhile returns a WrapDelivery under which no message gets through while a condition holds.
func StallWhile(stalled func() bool) func(actors.Deliver) actors.Deliver {
	return StallFor(func(uint64) bool { return stalled() })
}

// StallFor is like [StallWhile], for a condition on the receiver.
func StallFor(stalled func(receiver uint64) bool) func(actors.Deliver) actors.Deliver {
	return func(deliver actors.Deliver) actors.Deliver {
		return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
			if stalled(uint64(to)) {
				return nil, errors.New("the wire is cut")
			}
			return deliver(ctx, to, delivery)
		}
	}
}
