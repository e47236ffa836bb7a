package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/node/internal/mailer"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// A new node waits this long to be taken in.
const admissionPatience = 20 * time.Second

// startCluster starts the actors and the Raft groups, and tells the other nodes of it.
func (n *Node) startCluster(data *storage.Directory, view *record.View) error {
	self, err := n.credentials()
	if err != nil {
		return err
	}
	n.members = membership.New(view)
	listener, err := listenToCluster(n.config.ClusterListen, func(address string) (err error) {
		n.host, err = actors.Start(actors.Config{
			Node: self.Node, Layout: n.layout(), Listen: address, Advertise: n.config.ClusterAdvertise, TLS: self.TLS, Directory: n.members,
			Registry: registry.NewBook, Workspace: workspace.Book, Mail: mailer.New(n.mailServer, n.keys, n.config.Logger).Send,
			Limits: n.tuning.Limits, Logger: n.config.Logger, Now: n.tuning.Now, WrapDelivery: n.tuning.WrapDelivery,
		})
		return err
	})
	if err != nil {
		return err
	}
	n.network = partition.NewNetwork(self, listener, n.members.NetworkAddress)
	n.network.Offer(record.Greeting_SERVICE_BACKUP, backup.Service(n.host))
	n.undo = append(n.undo, func() error {
		stop := (*partition.Group).Close
		if n.tuning.Abrupt.Load() {
			stop = (*partition.Group).Abandon
		}
		defer n.host.Close()
		return errors.Join(n.members.Close(stop), n.network.Close())
	})
	var written string
	return n.members.Start(membership.Config{
		Self: self.Node, ClusterID: self.ClusterID, Silent: n.host.Reconnect,
		Group: partition.Config{Data: data, Network: n.network, Logger: n.config.Logger, Trimming: n.tuning.Trimming, Lead: n.host.Lead, Fail: n.fail},
		Changed: func() {
			n.host.AnnounceRoster()
			if token := n.SystemToken(); token != written {
				if err := data.WriteFile(SystemTokenFile, token+"\n"); err != nil {
					n.fail(fmt.Errorf("cannot write the system token: %w", err))
				}
				written = token
			}
		},
	}, n.ClusterAddress())
}

func (n *Node) awaitAdmission(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, admissionPatience, fmt.Errorf(
		"the cluster has not taken this node in: it needs a majority of its nodes, and they must reach this one at %s and the next port", n.ClusterAddress()))
	defer cancel()
	return n.members.Await(ctx, n.members.IsMember)
}

// AwaitReady returns once the node has caught up and reaches a leader of every partition, or with why it has failed.
func (n *Node) AwaitReady(ctx context.Context) error {
	ctx, cancel := n.untilFailure(ctx)
	defer cancel()
	return n.members.Await(ctx, func() bool { return n.members.Obstacle() == "" })
}

func (n *Node) untilFailure(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(n.failure, func() { cancel(n.Err()) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}
