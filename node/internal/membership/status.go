package membership

import (
	"cmp"
	"fmt"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Partitions describes every Raft group: as its leader does, else as some replica remembers it.
func (m *Membership) Partitions() (all []*v1.PartitionStatus) {
	for i, placement := range m.Roster().Placements {
		id := storage.PartitionID(i)
		reports, leader := m.replicaReports(id), m.leaderReport(id)
		status := &v1.PartitionStatus{
			Id: uint32(id), Leader: string(nodeOf(leader.GetReplica())), Moving: !isPlaced(leader, placement),
		}
		for _, member := range cmp.Or(append([]*record.ReplicaReport{leader}, reports...)...).GetMembers() {
			replica := &v1.ReplicaStatus{Node: string(nodeOf(member.Replica)), Votes: member.Votes, Lag: member.Lag}
			for _, own := range reports {
				if own.Replica == member.Replica && own.Applied < leader.GetApplied() {
					replica.Lag = max(replica.Lag, leader.Applied-own.Applied)
				}
			}
			status.Replicas = append(status.Replicas, replica)
			if member.Votes {
				status.Voters = append(status.Voters, replica.Node)
			}
		}
		all = append(all, status)
	}
	return all
}

// Leaderless returns a partition that this node knows no leader of, or 0.
func (m *Membership) Leaderless() storage.PartitionID {
	for id := storage.PartitionID(1); int(id) < len(m.Roster().Placements); id++ {
		if node, _ := m.Leader(id); node == "" || !m.IsHealthy(node) {
			return id
		}
	}
	return 0
}

// Obstacle says why this node is not ready, or is empty. After a start it must also have caught up once,
// so that a rolling restart does not take the next node down while this one cannot stand in for it.
func (m *Membership) Obstacle() string {
	if id := m.Leaderless(); id != 0 {
		return fmt.Sprintf("partition %d has no leader that this node can reach", id)
	}
	if m.caughtUp.Load() {
		return ""
	}
	if m.awaitsNewIDs(m.Roster()) {
		return "its files were damaged, and it waits for new copies of its partitions"
	}
	for id := range storage.PartitionID(len(m.Roster().Placements)) {
		if own := m.placedHere(id); own != "" && !memberIn(m.leaderReport(id), string(own)).GetInStep() {
			return fmt.Sprintf("partition %d is catching up", id)
		}
	}
	m.caughtUp.Store(true)
	return ""
}

// Members returns a partition's leader and all of its replicas, or nothing while it has no leader.
func (m *Membership) Members(id storage.PartitionID) (leader partition.ReplicaID, all []partition.ReplicaID) {
	report := m.leaderReport(id)
	for _, member := range report.GetMembers() {
		all = append(all, partition.ReplicaID(member.Replica))
	}
	return partition.ReplicaID(report.GetReplica()), all
}
