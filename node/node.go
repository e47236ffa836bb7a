// Package node runs a Tenantry node inside a Go program. It is what "tenantry serve" calls.
package node

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/actors/workspace/content"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/backupschedule"
	"github.com/tenantry/tenantry/node/internal/gateway"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/node/internal/mailer"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/node/internal/otlp"
	"github.com/tenantry/tenantry/node/tuning"
	"github.com/tenantry/tenantry/storage"
)

// Node is a running node.
type Node struct {
	config         Config
	tuning         tuning.Tuning
	data           *storage.Directory
	identity       *record.Identity
	keys           *keyring.Keyring
	mailServer     *mailer.Server           // Nil without one.
	backups        *backupschedule.Schedule // Nil without one.
	traces         *otlp.Settings           // Nil without any.
	proxies        gateway.Proxies
	commands       content.Commands
	workspaceRules *rules.RuleSet
	// These are the configured addresses, with the ports that the first instance has picked for 0.
	listen, clusterListen string

	current atomic.Pointer[instance]
	// damages counts how often it has given up its databases.
	damages atomic.Uint64
	failure context.Context
	fail    context.CancelCauseFunc
	close   func() error
}

// ErrRemoved is why a node fails that has been removed from its cluster.
var ErrRemoved = membership.ErrRemoved

// Start starts a node, and returns once it answers requests. The context bounds only the start.
//
// A node that comes back to a cluster of several voters does not wait for the others; see [Node.AwaitReady].
//
// It exports traces if the OTEL_… variables ask for that, and logs a warning if it cannot follow them.
func Start(ctx context.Context, config Config) (*Node, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	n := &Node{config: config, tuning: tuning.From(ctx), listen: config.Listen, clusterListen: config.ClusterListen}
	n.mailServer, err = n.newMailServer()
	if err != nil {
		return nil, err
	}
	n.backups, err = n.newBackupSchedule()
	if err != nil {
		return nil, err
	}
	n.traces, err = otlp.ReadSettings(n.tuning.Getenv)
	if err != nil { // The variables may be meant for the traces of the program that embeds the node.
		config.Logger.Warn("this node records no traces", "error", err)
	}
	n.proxies, err = gateway.ParseProxies(config.TrustedProxies)
	if err != nil {
		return nil, err
	}
	n.commands, err = commandsIn(config)
	if err != nil {
		return nil, err
	}
	n.workspaceRules = workspace.NewRuleSet(n.commands)
	n.data, err = storage.Lock(config.DataDir, config.Logger)
	if err != nil {
		return nil, err
	}
	n.failure, n.fail = context.WithCancelCause(context.Background())
	ctx, cancel := n.untilFailure(ctx)
	defer cancel()
	if err = membership.CheckNotRetired(n.data); err == nil {
		err = n.boot(ctx, nil)
	}
	if err != nil {
		return nil, errors.Join(err, n.data.Close())
	}
	running, stop := context.WithCancel(n.failure)
	var supervising sync.WaitGroup
	supervising.Go(func() { n.supervise(running) })
	n.close = sync.OnceValue(func() error {
		stop()
		supervising.Wait()
		return errors.Join(n.current.Load().close(), n.data.Close())
	})
	return n, nil
}

func commandsIn(config Config) (content.Commands, error) {
	var definitions []content.Command
	for _, each := range config.Commands {
		definitions = append(definitions, content.Command(each.Definition()))
	}
	for _, app := range config.Apps {
		definitions = append(definitions, content.Command(app.Definition()))
	}
	return content.NewCommands(definitions...)
}

// AwaitReady returns once the node has caught up, reaches a leader of every partition and has declared its apps, or
// with why it has failed. It does not wait for declarations that need a later format than the cluster has.
func (n *Node) AwaitReady(ctx context.Context) error {
	ctx, cancel := n.untilFailure(ctx)
	defer cancel()
	if err := n.current.Load().members.Await(ctx, func() bool { return n.current.Load().isReady() }); err != nil {
		return err
	}
	return n.current.Load().declareApps(ctx)
}

func (n *Node) untilFailure(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(n.failure, func() { cancel(n.Err()) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

func (n *Node) layout() rules.Layout { return rules.Layout(n.identity.Partitions) }

// ID returns the node's id, which stays the same for the life of its data directory.
func (n *Node) ID() string { return n.identity.NodeId }

// URL returns the address of the API, for client.New.
func (n *Node) URL() string { return n.current.Load().url }

// ClusterAddress returns the HOST:PORT at which other nodes reach this one.
func (n *Node) ClusterAddress() string { return n.current.Load().host.Address() }

// SystemToken returns the token with which a caller is System.
func (n *Node) SystemToken() string { return n.current.Load().systemToken() }

// Failed is closed if the node can no longer do its work. [Node.Err] then says why; the node must still be closed.
func (n *Node) Failed() <-chan struct{} { return n.failure.Done() }

// Err returns why the node has failed, or nil.
func (n *Node) Err() error { return context.Cause(n.failure) }

// Close hands its partitions over to other nodes, lets the calls that are under way end, and stops the node. It may be
// called more than once.
func (n *Node) Close() error { return n.close() }
