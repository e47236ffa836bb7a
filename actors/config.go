package actors

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"time"

	"github.com/tenantry/tenantry/actors/outbox"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Directory says where things are. It must answer at once, without a quorum.
type Directory interface {
	// Leader returns the partition's leader and its actor address, as far as they are known; else empty ones.
	Leader(storage.PartitionID) (node partition.NodeID, address string)
	// Witness returns the present term of this node's replica of a partition, or nil if it has none.
	Witness(storage.PartitionID) *record.ReplicaTerm
	// FullDisk returns a node that holds the partition and has no room for more, or "".
	FullDisk(storage.PartitionID) partition.NodeID
	// Roster returns the latest that this node has heard of.
	Roster() *record.Roster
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
	Mail func(context.Context, Asker, *record.Message) error
	// RelayWebhooks delivers the events of a partition until the context ends.
	RelayWebhooks func(context.Context, *Feed)
	// RunTasks starts the tasks of a partition until the context ends.
	RunTasks func(context.Context, *TaskLine)
	// DescribeCommands returns those that this node has for an app.
	DescribeCommands func(app string) []*v1.CommandDescription
	Monitor          rules.Monitor
	Limits           Limits
	Logger           *slog.Logger
	// Tracer is nil unless the node records traces.
	Tracer *tracing.Tracer
	// Now is the clock of the rules.
	Now func() time.Time
	// WrapDelivery, if set, stands between every outbox and its receivers. Tests delay and repeat messages with it.
	WrapDelivery func(Deliver) Deliver
}

// Deliver hands messages to their receiver.
type Deliver = outbox.Deliver
