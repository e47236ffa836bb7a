package membership

import (
	"cmp"
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// When a process dies, its machine closes its connections at once. Raft would still wait for heartbeats that cannot
// come, so one voter is picked to stand for election right away. A wrong pick costs only time: Raft decides who wins.

// succeedLostLeader reports whether this replica has stood for election.
func (m *Membership) succeedLostLeader(id storage.PartitionID, group *partition.Group) bool {
	lost := group.Leader()
	if lost == "" || lost == m.self || !m.hasLost(m.self, lost) {
		return false
	}
	bereft := slices.DeleteFunc(m.replicaReports(id),
		func(report *record.ReplicaReport) bool { return !m.hasLost(nodeOf(report.Replica), lost) })
	if successorAmong(bereft, group.Report()) != group.Replica() {
		return false
	}
	group.Campaign()
	return true
}

// hasLost reports whether one node says that it has no way to another.
func (m *Membership) hasLost(node, other partition.NodeID) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	if node != m.self {
		return slices.Contains(m.peers[node].freshReport().GetUnreachable(), string(other))
	}
	p := m.peers[other]
	return p != nil && p.trouble != nil && p.relay == ""
}

// successorAmong returns the replica with the longest log, or "" unless those that have lost the leader are a majority
// of the voters. A node that is itself cut off must not raise its term, or it would unseat the leader when it is back.
func successorAmong(bereft []*record.ReplicaReport, own *record.ReplicaReport) partition.ReplicaID {
	voters := 0
	for _, member := range own.Members {
		if member.Votes {
			voters++
		}
	}
	candidates := slices.DeleteFunc(slices.Clone(bereft),
		func(report *record.ReplicaReport) bool { return !memberIn(own, report.Replica).GetVotes() })
	if len(candidates) <= voters/2 ||
		slices.ContainsFunc(candidates, func(report *record.ReplicaReport) bool { return report.Term != own.Term }) {
		return ""
	}
	slices.SortFunc(candidates, func(a, b *record.ReplicaReport) int {
		return cmp.Or(cmp.Compare(b.LastIndex, a.LastIndex), cmp.Compare(a.Replica, b.Replica))
	})
	longest := slices.DeleteFunc(slices.Clone(candidates),
		func(report *record.ReplicaReport) bool { return report.LastIndex < candidates[0].LastIndex })
	return partition.ReplicaID(longest[int(own.Partition)%len(longest)].Replica) // So that the partitions spread.
}
