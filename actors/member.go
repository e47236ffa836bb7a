package actors

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"
	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/tenantry/tenantry/actors/rules"
)

const (
	// Gossip would block a member for good after one missed heartbeat. Raft decides who is alive.
	neverGossip = 1000 * time.Hour
	// Remoting packs this many messages, of up to 2 MiB each, into one gRPC message.
	remoteBatch    = 32
	remoteMaxBytes = remoteBatch * 4 << 20
	// The queue of messages for another node begins with this room, and grows. The default takes 16 MB for each.
	remoteQueue = 1024
)

// Proto.Actor sets gRPC's global logger whenever a member starts.
var memberLifeCycle sync.Mutex

func (h *Host) startMember() error {
	host, portText, err := net.SplitHostPort(h.config.Listen)
	if err != nil {
		return err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return err
	}
	h.system = actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
		return slog.New(discreetHandler{h.config.Logger.Handler()})
	}))
	h.system.ProcessRegistry.Add(ingress{h}, ingressOf(h.config.Node, "").Id)

	// Remoting joins host and port with a bare colon.
	bracketed := net.JoinHostPort(host, "")
	remoting := remote.Configure(bracketed[:len(bracketed)-1], port, h.remotingOptions()...)
	started := make(chan error, 1)
	config := cluster.Configure("tenantry", provider{started}, lookup{h}, remoting,
		cluster.WithKinds(h.newKind(registryKind, h.config.Registry), h.newKind(workspaceKind, h.config.Workspace)),
		cluster.WithClusterContextProducer(func(*cluster.Cluster) cluster.Context { return router{h} }))
	config.GossipInterval = neverGossip
	h.cluster = cluster.New(h.system, config)

	memberLifeCycle.Lock()
	defer memberLifeCycle.Unlock()
	go func() {
		// StartMember panics if the port is taken, and sleeps for a second after it has called the provider.
		defer func() {
			if cause := recover(); cause != nil {
				started <- fmt.Errorf("%v", cause)
			}
		}()
		h.cluster.StartMember()
	}()
	if err := <-started; err != nil {
		return err
	}
	h.ingress = ingressOf(h.config.Node, h.Address())
	return nil
}

func (h *Host) remotingOptions() []remote.ConfigOption {
	security := newPeerCredentials(h.config.TLS)
	// The unary methods are diagnostics that panic.
	refuseUnary := func(context.Context, any, *grpc.UnaryServerInfo, grpc.UnaryHandler) (any, error) {
		return nil, status.Error(codes.Unimplemented, "only actor messages are served here")
	}
	return []remote.ConfigOption{
		remote.WithAdvertisedHost(h.config.Advertise),
		remote.WithEndpointWriterBatchSize(remoteBatch),
		remote.WithEndpointWriterQueueSize(remoteQueue),
		remote.WithServerOptions(grpc.Creds(security), grpc.ConnectionTimeout(2*linkTimeout),
			grpc.UnaryInterceptor(refuseUnary), grpc.MaxRecvMsgSize(remoteMaxBytes),
			grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{
				MinTime: linkCheck / 2, PermitWithoutStream: true,
			})),
		remote.WithDialOptions(grpc.WithTransportCredentials(security), grpc.WithStreamInterceptor(h.newLink),
			grpc.WithContextDialer(h.dial),
			grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: linkCheck, Timeout: linkCheck / 2}),
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.Config{
				BaseDelay: lookAround, MaxDelay: linkTimeout, Multiplier: 2,
			}, MinConnectTimeout: linkTimeout})),
	}
}

func (h *Host) newKind(name string, ruleSet func() *rules.RuleSet) *cluster.Kind {
	return cluster.NewKind(name, actor.PropsFromProducer(func() actor.Actor { return &activation{ruleSet: ruleSet()} },
		actor.WithDispatcher(h.workers)))
}

func (h *Host) stopMember() {
	memberLifeCycle.Lock()
	defer memberLifeCycle.Unlock()
	// The graceful way sleeps for seconds, to hand over actors that have already stopped here.
	h.cluster.Shutdown(false)
	h.cluster.Gossip.Shutdown()
}

// AnnounceRoster tells Proto.Actor who the members are. Call it whenever the directory's addresses change.
func (h *Host) AnnounceRoster() {
	var members cluster.Members
	for node, address := range h.config.Directory.Addresses() {
		host, portText, _ := net.SplitHostPort(address)
		port, _ := strconv.ParseUint(portText, 10, 16)
		// Proto.Actor tells members apart by id alone, so a node on a new address has to be a new member.
		id := string(node) + "@" + address
		members = append(members, &cluster.Member{
			Id: id, Host: host, Port: int32(port), Kinds: []string{registryKind, workspaceKind},
		})
	}
	h.cluster.MemberList.UpdateClusterTopology(members)
}

// provider is the cluster.ClusterProvider. The members come later, through [Host.AnnounceRoster].
type provider struct{ started chan<- error }

func (p provider) StartMember(*cluster.Cluster) error {
	p.started <- nil
	return nil
}

func (p provider) StartClient(c *cluster.Cluster) error { return p.StartMember(c) }
func (provider) Shutdown(bool) error                    { return nil }

// lookup is the cluster.IdentityLookup: an actor lives behind the ingress of its partition's leader.
type lookup struct{ host *Host }

func (l lookup) Get(identity *cluster.ClusterIdentity) *actor.PID {
	id, err := strconv.ParseUint(identity.Identity, 10, 64)
	if err != nil {
		return nil
	}
	if l.host.partitionHostOf(rules.WorkspaceID(id)) != nil {
		return l.host.ingress
	}
	node, address := l.host.config.Directory.Leader(l.host.PartitionOf(rules.WorkspaceID(id)))
	if address == "" {
		return nil
	}
	return ingressOf(node, address)
}

func (lookup) RemovePid(*cluster.ClusterIdentity, *actor.PID) {}
func (lookup) Setup(*cluster.Cluster, []string, bool)         {}
func (lookup) Shutdown()                                      {}

// discreetHandler passes Proto.Actor's log on at debug level, without the messages that it likes to include.
type discreetHandler struct{ next slog.Handler }

func (d discreetHandler) Enabled(ctx context.Context, _ slog.Level) bool {
	return d.next.Enabled(ctx, slog.LevelDebug)
}

func (d discreetHandler) Handle(ctx context.Context, entry slog.Record) error {
	kept := slog.NewRecord(entry.Time, slog.LevelDebug, "actors: "+entry.Message, entry.PC)
	entry.Attrs(func(attr slog.Attr) bool {
		if attr.Value.Kind() != slog.KindAny || attr.Key == "error" {
			kept.AddAttrs(attr)
		}
		return true
	})
	return d.next.Handle(ctx, kept)
}

func (d discreetHandler) WithAttrs([]slog.Attr) slog.Handler { return d }
func (d discreetHandler) WithGroup(string) slog.Handler      { return d }
