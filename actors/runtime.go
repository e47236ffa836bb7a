package actors

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/subscriptions"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// actorRuntime is what the actors of all of a node's partitions share.
type actorRuntime struct {
	config     Config
	system     *actor.ActorSystem
	cluster    *cluster.Cluster
	serial     atomic.Uint64 // For process names.
	active     atomic.Int64
	led        atomic.Int64 // The number of partitions.
	pacer      share.Pacer
	liveShares *subscriptions.Shares
	workers    *dispatcher
	running    sync.WaitGroup // Everything that reads the databases.
}

// The kinds in a cluster identity. The identity itself is the workspace id.
const (
	registryKind  = "registry"
	workspaceKind = "workspace"
)

func (h *actorRuntime) kindOf(id rules.WorkspaceID) string {
	if h.config.Layout.IsRegistry(id) {
		return registryKind
	}
	return workspaceKind
}

// conclude gives an envelope its outcome. The cause of a fault stays in the log, since it may name files and records.
func (h *actorRuntime) conclude(e *envelope, with outcome) {
	reply := &record.Reply{Misrouted: errors.Is(with.err, errMisrouted), Waiting: errors.Is(with.err, ErrWaiting)}
	if with.answer != nil && e.local == nil {
		reply.Body, with.err = rules.Pack(with.answer)
	}
	if with.err != nil && !reply.Misrouted && !reply.Waiting {
		reply.Refusal = rules.RefusalOf(with.err)
		if reply.Refusal == nil {
			h.config.Logger.Error("a call failed", "error", with.err)
			with.err = reason.Internal.Errorf("the node failed to decide this call; its log says why")
			reply.Refusal = rules.RefusalOf(with.err)
		}
	}
	e.span.End(with.forSpan())
	if e.local != nil {
		e.local <- with
	} else {
		h.system.Root.Send(e.remote, reply)
	}
}
