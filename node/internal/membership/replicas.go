package membership

import (
	"cmp"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// placedHere returns the replica of a partition that the roster places on this node, or "".
func (m *Membership) placedHere(id storage.PartitionID) partition.ReplicaID {
	roster := m.Roster()
	if i := indexOn(roster.Placements[id], m.self); i >= 0 && !m.awaitsNewIDs(roster) {
		return partition.ReplicaID(roster.Placements[id].Replicas[i])
	}
	return ""
}

// openIfWanted opens the replica that the data directory holds, else the one that the roster places here, if any.
func (m *Membership) openIfWanted(id storage.PartitionID) error {
	config := m.config.Group
	held, err := partition.Held(config.Data, id)
	config.ID, config.Replica = id, cmp.Or(held, m.placedHere(id))
	if err != nil || config.Replica == "" {
		return err
	}
	config.Found, config.CaughtUp = config.Replica == FoundingReplica(m.self), m.announce
	config.IsFull, config.LacksRoom = m.isFull, m.lacksRoom
	config.Lead = func(term *partition.Term) error {
		defer m.announce()
		if id == RosterGroup {
			return m.leadRoster(term)
		}
		return m.config.Group.Lead(term)
	}
	group, err := partition.Open(config)
	if err == nil {
		m.change(func() { m.replicas[id] = group })
	}
	return err
}

// reconcileReplica brings this node's part in one Raft group a step closer to the roster.
func (m *Membership) reconcileReplica(id storage.PartitionID) {
	var err error
	switch group := m.Replica(id); {
	case group == nil:
		if m.placedHere(id) != "" {
			err = m.openIfWanted(id)
		}
	case group.Replica() != m.placedHere(id) && m.isDismissed(id, group.Replica()):
		m.change(func() { delete(m.replicas, id) })
		err = cmp.Or(group.Abandon(),
			partition.Erase(m.config.Group.Data, id, m.config.Group.Throttle.Until(m.stop)))
	case !m.succeedLostLeader(id, group):
		m.reconfigureGroup(group)
	}
	if err != nil {
		m.config.Group.Fail(err)
	}
}

// isDismissed reports whether a leader that knows the roster has committed a configuration without the replica.
func (m *Membership) isDismissed(id storage.PartitionID, replica partition.ReplicaID) bool {
	leader := m.leaderReport(id)
	return leader != nil && memberIn(leader, string(replica)) == nil && m.HaveHeard(m.Roster().Version)
}

func memberIn(report *record.ReplicaReport, replica string) *record.GroupMember {
	for _, member := range report.GetMembers() {
		if member.Replica == replica {
			return member
		}
	}
	return nil
}

func (m *Membership) reconfigureGroup(group *partition.Group) {
	report := group.Report()
	if !report.Leads {
		return
	}
	next, replica := nextMove(report, m.Roster(), m.isFitToLead)
	if next == stay {
		return
	}
	err := map[move]func(partition.ReplicaID) error{
		add: group.Add, promote: group.Promote, remove: group.Remove, transferLeadership: group.HandOver,
	}[next](replica)
	m.config.Group.Logger.Debug("changed a Raft group", "partition", report.Partition, "move", next, "replica",
		replica, "error", err)
	if err == nil {
		m.announce()
	}
}
