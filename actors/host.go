package actors

import (
	"context"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/storage"
)

// Host runs the actors of the partitions that this node leads, and reaches all others.
type Host struct {
	*actorRuntime
	ingress *actor.PID
	alive   context.Context // Until the host is closed.
	die     context.CancelFunc

	mutex      sync.RWMutex
	partitions map[storage.PartitionID]*partitionHost
}

// Address returns the address at which other nodes reach this one's actors.
func (h *Host) Address() string { return h.system.Address() }

// Pacer returns what shares out this node's processor. Actors tell it of expensive decisions and pending messages.
func (h *Host) Pacer() *share.Pacer { return &h.pacer }

// PartitionOf returns the partition that holds a workspace.
func (h *Host) PartitionOf(id rules.WorkspaceID) storage.PartitionID {
	return storage.PartitionID(h.config.Layout.RegistryOf(id))
}

func (h *Host) partitionHostOf(id rules.WorkspaceID) *partitionHost {
	h.mutex.RLock()
	defer h.mutex.RUnlock()
	return h.partitions[h.PartitionOf(id)]
}
