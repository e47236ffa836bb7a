package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/node/internal/webhook"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/node/internal/backupschedule"
	"github.com/tenantry/tenantry/node/internal/gateway"
	"github.com/tenantry/tenantry/node/internal/mailer"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/node/internal/otlp"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/tasks"
	"github.com/tenantry/tenantry/node/internal/verify"
	"github.com/tenantry/tenantry/node/internal/web"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/storage/partition"
)

// A new node waits this long to be taken in.
const admissionPatience = 20 * time.Second

// instance is all of a node that works on its open databases. A node that finds them damaged starts another.
type instance struct {
	node    *Node
	url     string
	damaged <-chan struct{}
	host    *actors.Host
	network *partition.Network
	members *membership.Membership
	mailer  *mailer.Mailer
	tasks   *tasks.Runner
	backups *backupschedule.Runner
	service *service.Service
	tracer  *tracing.Tracer // Nil unless the node records traces.
	undo    []func() error  // Of everything that has been started, in order.
	close   func() error
}

func (n *Node) startInstance(ctx context.Context, known *record.NodeFile, logVersion uint64) error {
	in := &instance{node: n, damaged: n.data.Damaged(), members: membership.New(known, logVersion)}
	in.mailer = mailer.New(n.mailServer, n.keys, n.layout(), n.config.PublicURL, n.config.Logger)
	in.backups = backupschedule.New(backupschedule.Config{
		Schedule: n.backups, ClusterID: n.identity.ClusterId, Node: partition.NodeID(n.ID()), Cluster: in.members,
		Now: n.tuning.Now, Logger: n.config.Logger,
	})
	in.close = sync.OnceValue(func() (err error) {
		for _, undo := range slices.Backward(in.undo) {
			err = errors.Join(err, undo())
		}
		return err
	})
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-in.damaged:
			cancel()
		case <-ctx.Done():
		}
	}()
	if err := in.assemble(ctx); err != nil {
		return errors.Join(err, in.close())
	}
	n.current.Store(in)
	return nil
}

func (in *instance) assemble(ctx context.Context) error {
	n, measured := in.node, metrics.New()
	n.data.Log.BeforeSync, n.data.Log.Synced = n.tuning.BeforeLogSync, measured.ObserveSync
	housekeeping := n.tuning.Housekeeping
	housekeeping.Floor, housekeeping.Logger = n.config.MinFreeDisk, n.config.Logger
	in.undo = append(in.undo, n.data.StartHousekeeping(housekeeping))
	if err := in.startTraces(ctx); err != nil {
		return err
	}
	listener, security, err := in.listenToCallers()
	if err != nil {
		return err
	}
	in.undo = append(in.undo, func() error {
		_ = listener.Close() // The server has closed it, if it ever ran.
		return nil
	})
	if err := in.startCluster(measured.Commands(n.config.Logger)); err != nil {
		return err
	}
	measured.Watch(in.host, in.members, in.mailer, n.data, n.damages.Load())
	measured.WatchTasks(in.tasks.Running)
	started := time.Now()
	in.service = service.New(service.Config{
		ClusterID:      n.identity.ClusterId,
		Actors:         in.host,
		Layout:         n.layout(),
		SendsMail:      n.mailServer != nil,
		PublicURL:      n.config.PublicURL,
		Format:         in.members.Format,
		Keys:           n.keys,
		KeyGenerations: func() *record.KeyGenerations { return in.members.Roster().Keys },
		Now:            n.tuning.Now,
		Uptime:         func() time.Duration { return time.Since(started) },
		WeakHashes:     n.tuning.WeakHashes,
		AppIdleTimeout: n.tuning.AppIdleTimeout,
		Node:           partition.NodeID(n.ID()),
		Cluster:        in.members,
		Host:           in.host,
		Network:        in.network,
		Pacer:          in.host.Pacer(),
		HasConsole:     !n.config.NoConsole,
	})
	measured.WatchLiveQueries(in.service.LiveStreams)
	in.undo = append(in.undo, func() error {
		in.service.Close()
		return nil
	})
	if !in.members.IsMember() || !in.members.NeedsOthers() {
		if err := in.prepare(ctx); err != nil {
			return err
		}
	}
	in.backups.Announce()
	pages := web.Config{Service: in.service, Logger: n.config.Logger, URL: cmp.Or(n.config.PublicURL, in.url)}
	in.serve(listener, security, gateway.New(gateway.Config{
		Service: in.service, Metrics: measured, Logger: n.config.Logger, Pacer: in.host.Pacer(), Proxies: n.proxies,
		Pages: web.Routes(in.reportToConsoles(measured), pages), IsOperator: pages.IsOperator, Site: n.config.Site,
		Tracer: in.tracer,
	}))
	in.keepTrying(in.service.BeginIndexing)
	in.keepTrying(in.declareAppsLater)
	in.runBackups(measured)
	return nil
}

// startTraces comes before all that records spans, so that those are flushed after it has stopped.
func (in *instance) startTraces(ctx context.Context) error {
	n := in.node
	if n.traces == nil {
		return nil
	}
	exporter, err := otlp.Start(ctx, n.traces, n.ID(), n.config.Logger)
	if err != nil {
		return err
	}
	in.tracer = exporter.Tracer
	in.undo = append(in.undo, func() error {
		exporter.Close()
		return nil
	})
	return nil
}

// keepTrying finishes a step of the start for a node that has not waited for the others, or has a full disk.
func (in *instance) keepTrying(step func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var trying sync.WaitGroup
	trying.Go(func() {
		for in.members.Await(ctx, in.isReady) == nil && step(ctx) != nil {
			select {
			case <-time.After(time.Second):
			case <-ctx.Done():
				return
			}
		}
	})
	in.undo = append(in.undo, func() error {
		cancel()
		trying.Wait()
		return nil
	})
}

// startCluster starts the actors and the Raft groups, and tells the other nodes of it.
func (in *instance) startCluster(monitor *metrics.Commands) error {
	n := in.node
	in.tasks = tasks.New(tasks.Config{
		Commands: n.commands, Monitor: monitor, Logger: n.config.Logger, Now: n.tuning.Now, Tracer: in.tracer,
	})
	self, err := n.credentials(n.keys, n.identity)
	if err != nil {
		return err
	}
	listener, err := listenToCluster(n.clusterListen, func(address string) (err error) {
		in.host, err = actors.Start(actors.Config{
			Node: self.Node, Layout: n.layout(), Listen: address, Advertise: n.config.ClusterAdvertise, TLS: self.TLS,
			Directory: in.members, DialRelay: in.dialRelay,
			Registry: registry.NewRuleSet, Workspace: func() *rules.RuleSet { return n.workspaceRules },
			Mail: in.mailer.Send, RelayWebhooks: webhook.New(n.keys, n.config.Logger, n.tuning.Now, in.tracer).Run,
			RunTasks: in.tasks.Run, DescribeCommands: n.commands.Describe,
			Monitor: in.tracer.Watching(monitor), Tracer: in.tracer,
			Limits: n.tuning.Limits, Logger: n.config.Logger, Now: n.tuning.Now, WrapDelivery: n.tuning.WrapDelivery,
		})
		if err == nil {
			n.clusterListen = address
		}
		return err
	})
	if err != nil {
		return err
	}
	in.members.Locate(in.host.Address())
	in.network = partition.NewNetwork(self, listener, in.members)
	in.network.Offer(record.Greeting_SERVICE_BACKUP, backup.Service(in.host))
	in.network.Offer(record.Greeting_SERVICE_DIGEST, verify.DigestService(in.members))
	in.undo = append(in.undo, func() error {
		stop := (*partition.Group).Close
		if in.isAbrupt() {
			stop = (*partition.Group).Abandon
		}
		in.tasks.Close(in.isAbrupt())
		defer in.host.Close()
		return errors.Join(in.members.Close(stop), in.network.Close())
	})
	var written string
	return in.members.Start(membership.Config{
		Credentials: self, Seeds: n.config.seeds(), Silent: in.host.Reconnect,
		HoldsUpgrade: n.config.HoldUpgrade, APIAddress: in.url, Backups: in.backups.Report,
		ReplaceAfter: max(0, n.config.ReplaceAfter), FailureDomain: n.config.FailureDomain,
		Group: partition.Config{
			Data: n.data, Network: in.network, Logger: n.config.Logger, Trimming: n.tuning.Trimming,
			Lead: in.host.Lead, Fail: in.fail, Throttle: partition.NewThrottle(n.config.MoveBandwidth),
		},
		Changed: func() {
			in.host.AnnounceRoster()
			if token := in.systemToken(); token != written {
				if err := n.data.WriteFile(SystemTokenFile, token+"\n"); err != nil {
					in.fail(fmt.Errorf("cannot write the system token: %w", err))
				}
				written = token
			}
		},
	})
}

func (in *instance) dialRelay(address string) (net.Conn, error) {
	for node, there := range in.members.Addresses() {
		if relay := in.members.RelayFor(node); there == address && relay != "" {
			return in.network.DialActorsVia(relay, node)
		}
	}
	return nil, nil
}

func (in *instance) systemToken() string {
	return in.node.keys.SystemToken(in.members.Roster().Keys.GetSystemToken())
}

func (in *instance) isDamaged() bool {
	select {
	case <-in.damaged:
		return true
	default:
		return false
	}
}

// isAbrupt says to stop without a leadership transfer or a checkpoint.
func (in *instance) isAbrupt() bool { return in.isDamaged() || in.node.tuning.Abrupt.Load() }

// fail ends the node, unless the cause is damage, from which it may recover.
func (in *instance) fail(cause error) {
	if !in.isDamaged() {
		in.node.fail(cause)
	}
}

func (in *instance) prepare(ctx context.Context) error {
	admitting, cancel := context.WithTimeoutCause(ctx, admissionPatience, fmt.Errorf(
		"the cluster has not taken this node in: it needs a majority of its nodes, "+
			"and they must reach this one at %s and the next port", in.host.Address()))
	defer cancel()
	if err := in.members.Await(admitting, in.members.IsMember); err != nil {
		return err
	}
	if err := in.service.Prepare(ctx); err != nil {
		return err
	}
	err := in.members.Await(ctx, func() bool { return in.isReady() && !in.members.IsUpgradingAlone() })
	if err != nil {
		return err
	}
	return in.declareApps(ctx)
}

func (in *instance) isReady() bool { return !in.isDamaged() && in.members.Obstacle() == "" }
