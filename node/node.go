// Package node runs a Tenantry node inside a Go program. It is what "tenantry serve" calls.
package node

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/internal/tuning"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/api"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/node/internal/mailer"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Node is a running node.
type Node struct {
	config     Config
	tuning     tuning.Tuning
	identity   *record.Identity
	keys       *keyring.Keyring
	url        string
	host       *actors.Host
	metrics    *metrics.Metrics
	network    *partition.Network
	members    *membership.Membership
	mailServer *mailer.Server // Nil without one.

	failure   context.Context
	fail      context.CancelCauseFunc
	undo      []func() error // Of everything that has been started, in order.
	closeOnce sync.Once
	closeErr  error
}

// ErrRemoved is why a node fails that has been removed from its cluster.
var ErrRemoved = membership.ErrRemoved

// Start starts a node, and returns once it answers requests. The context bounds only the start.
//
// A node that comes back to a cluster of several voters does not wait for the others; see [Node.AwaitReady].
func Start(ctx context.Context, config Config) (*Node, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	n := &Node{config: config, tuning: tuning.From(ctx)}
	if config.SMTPURL != "" {
		if n.mailServer, err = mailer.ParseURL(config.SMTPURL, n.tuning.MailRoots); err != nil {
			return nil, err
		}
	}
	n.failure, n.fail = context.WithCancelCause(context.Background())
	ctx, cancel := n.untilFailure(ctx)
	defer cancel()
	if err := n.assemble(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) assemble(ctx context.Context) error {
	data, err := storage.Open(n.config.DataDir, n.config.Logger)
	if err != nil {
		return err
	}
	n.undo, data.Log.BeforeSync = append(n.undo, data.Close), n.tuning.BeforeLogSync
	n.metrics = metrics.New()
	data.Log.Synced = n.metrics.ObserveSync
	n.keepHouse(data)
	listener, security, err := n.listenToCallers()
	if err != nil {
		return err
	}
	n.undo = append(n.undo, func() error {
		_ = listener.Close() // The server has closed it, if it ever ran.
		return nil
	})
	view, err := n.loadIdentity(ctx, data)
	if err != nil {
		return err
	}
	if err := n.startCluster(data, view); err != nil {
		return err
	}
	n.metrics.Watch(n.host, n.members, data)
	handler := api.New(api.Config{
		Metrics: n.metrics, Network: n.network,
		ClusterID: n.identity.ClusterId, Cluster: n.members, Host: n.host, Layout: n.layout(),
		Keys: n.keys, Logger: n.config.Logger, Now: n.tuning.Now, SendsMail: n.mailServer != nil,
	})
	if !n.members.IsMember() || !n.members.NeedsOthers() {
		if err := n.prepare(ctx, handler); err != nil {
			return err
		}
	}
	n.serve(listener, security, handler)
	return nil
}

func (n *Node) keepHouse(data *storage.Directory) {
	chores := n.tuning.Housekeeping
	chores.Floor, chores.Logger = n.config.MinFreeDisk, n.config.Logger
	n.undo = append(n.undo, data.KeepHouse(chores))
}

func (n *Node) prepare(ctx context.Context, handler *api.Server) error {
	if err := n.awaitAdmission(ctx); err != nil {
		return err
	}
	err := handler.Prepare(ctx)
	for errors.Is(err, reason.PartitionUnavailable) { // A long log is still being replayed.
		err = handler.Prepare(ctx)
	}
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		return err
	}
	return n.AwaitReady(ctx)
}

func (n *Node) layout() rules.Layout { return rules.Layout(n.identity.Partitions) }

// ID returns the node's id, which stays the same for the life of its data directory.
func (n *Node) ID() string { return n.identity.NodeId }

// URL returns the address of the API, for client.New.
func (n *Node) URL() string { return n.url }

// ClusterAddress returns the HOST:PORT at which other nodes reach this one.
func (n *Node) ClusterAddress() string { return n.host.Address() }

// SystemToken returns the token with which a caller is System.
func (n *Node) SystemToken() string {
	return n.keys.SystemToken(n.members.Roster().Keys.GetSystemToken())
}

// Failed is closed if the node can no longer do its work. [Node.Err] then says why; the node must still be closed.
func (n *Node) Failed() <-chan struct{} { return n.failure.Done() }

// Err returns why the node has failed, or nil.
func (n *Node) Err() error { return context.Cause(n.failure) }

// Close hands its partitions over to other nodes, lets the calls that are under way end, and stops the node. It may be called more than once.
func (n *Node) Close() error {
	n.closeOnce.Do(func() {
		for _, undo := range slices.Backward(n.undo) {
			n.closeErr = errors.Join(n.closeErr, undo())
		}
	})
	return n.closeErr
}
