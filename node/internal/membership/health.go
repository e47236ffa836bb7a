package membership

import (
	"slices"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// IsHealthy reports whether a node and this one can reach each other.
func (m *Membership) IsHealthy(node partition.NodeID) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	p := m.peers[node]
	return node == m.self ||
		(p.freshReport() != nil && !p.reachedSince.IsZero() && !slices.Contains(p.report.Unreachable, string(m.self)))
}

// isReached reports whether a node answers this one. Its replicas are of use then, even if it cannot call.
func (m *Membership) isReached(node partition.NodeID) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	p := m.peers[node]
	return node == m.self || (p.freshReport() != nil && !p.reachedSince.IsZero())
}

// FailureDomain returns what a node has last named.
func (m *Membership) FailureDomain(node partition.NodeID) string {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	switch p := m.peers[node]; {
	case node == m.self:
		return m.config.FailureDomain
	case p != nil && p.report != nil:
		return p.report.FailureDomain
	}
	return entryIn(m.view.Roster, node).GetFailureDomain()
}

// isFitToLead is false for a node that is stopping, that cannot reach the others or be reached by them, or that has
// only just come back.
func (m *Membership) isFitToLead(node partition.NodeID) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	if node == m.self {
		return !m.stopping && !m.isUnreachableByMost(node)
	}
	p := m.peers[node]
	if p.freshReport() == nil || p.report.Stopping || p.reachedSince.IsZero() || m.isUnreachableByMost(node) {
		return false
	}
	// A leader that must go takes whoever it can get.
	return m.stopping || m.isUnreachableByMost(m.self) ||
		(time.Since(p.reachedSince) > probation && time.Since(p.called) < 2*tick)
}

// isUnreachableByMost reports whether most of the other nodes that are heard from fail to reach a node. Raft would let
// it go on leading, since it can still call them.
func (m *Membership) isUnreachableByMost(node partition.NodeID) bool {
	balance := 0
	if node != m.self {
		balance-- // This node reaches it.
	}
	for other, p := range m.peers {
		if report := p.freshReport(); report != nil && other != node &&
			slices.Contains(report.Unreachable, string(node)) {
			balance++
		} else if report != nil && other != node {
			balance--
		}
	}
	return balance > 0
}

// replicaReports returns what this node and those that it has just heard from say of their replicas of a partition.
func (m *Membership) replicaReports(id storage.PartitionID) (found []*record.ReplicaReport) {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	if group := m.replicas[id]; group != nil {
		found = append(found, group.Report())
	}
	for _, p := range m.peers {
		for _, replica := range p.freshReport().GetReplicas() {
			if storage.PartitionID(replica.Partition) == id {
				found = append(found, replica)
			}
		}
	}
	return found
}

// leaderReport returns nil if no replica claims to lead.
func (m *Membership) leaderReport(id storage.PartitionID) (latest *record.ReplicaReport) {
	for _, replica := range m.replicaReports(id) {
		if replica.Leads && replica.Term > latest.GetTerm() {
			latest = replica
		}
	}
	return latest
}

// HaveHeard reports whether every node that is heard from has this version of the roster, or a later one.
func (m *Membership) HaveHeard(version uint64) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	for _, p := range m.peers {
		if report := p.freshReport(); report != nil && report.View.GetRoster().GetVersion() < version {
			return false
		}
	}
	return true
}

func (m *Membership) isFull(node partition.NodeID) bool {
	if node == m.self {
		return m.config.Group.Data.IsFull()
	}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	return m.peers[node].freshReport().GetDiskFull()
}

// lacksRoom reports whether a node can take no new replica. One of the last release says only whether it is full.
func (m *Membership) lacksRoom(node partition.NodeID) bool {
	if node == m.self {
		return m.config.Group.Data.LacksRoom()
	}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	report := m.peers[node].freshReport()
	return report.GetLacksRoom() || report.GetDiskFull()
}

// FullDisk implements actors.Directory. A voter cannot refuse an entry, so its leader must refuse the write.
func (m *Membership) FullDisk(id storage.PartitionID) partition.NodeID {
	for _, replica := range votersOf(m.Roster().Placements[id]) {
		if m.isFull(nodeOf(replica)) {
			return nodeOf(replica)
		}
	}
	if m.isFull(m.self) { // It may still lead what it is to give up.
		return m.self
	}
	return ""
}
