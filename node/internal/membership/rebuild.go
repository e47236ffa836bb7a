package membership

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// All partitions of a node share its two databases, so a node that finds damage gives up all of its replicas, and says
// so in its location. The roster's leader gives them new ids, and the partitions' leaders fill them as they do any
// new ones.

// A partition must seem beyond help for this long, since reports are of different moments.
const hopelessPatience = 3 * time.Second

// GiveUpReplicas moves a node's closed databases out of the way, unless the cluster is known to need them.
func GiveUpReplicas(data *storage.Directory, known *record.NodeFile, damage error) error {
	self := partition.NodeID(known.Identity.NodeId)
	for _, placement := range known.View.Roster.Placements {
		if placement.Voters < replicasPerGroup &&
			slices.ContainsFunc(votersOf(placement), func(replica string) bool { return nodeOf(replica) == self }) {
			return errNoGoodCopy(damage.Error(), len(known.View.Roster.Nodes))
		}
	}
	own := locationIn(known.View, self)
	if own == nil { // It has stopped in its first start.
		own = &record.Whereabouts{Node: string(self)}
		known.View.Addresses = append(known.View.Addresses, own)
	}
	own.Rebuild, known.Damage = max(own.Start, own.Rebuild)+1, damage.Error()
	if err := cmp.Or(data.RaiseFormat(record.Format2), writeNodeFile(data, known)); err != nil {
		return err
	}
	return data.Quarantine(own.Rebuild)
}

func errNoGoodCopy(damage string, nodes int) error {
	if nodes == 1 {
		return fmt.Errorf("%s, and no other node has a copy: put back a copy of the whole directory, "+
			"or run 'tenantry backup restore'", damage)
	}
	return fmt.Errorf("%s, and the other nodes are no majority without this one: restore a backup, "+
		"or make one of another node's directory "+
		"with 'tenantry backup create --from-data'", damage)
}

// renameLostReplicas gives new ids to the replicas of every node that has given its own up.
func (m *Membership) renameLostReplicas(roster *record.Roster) {
	for _, entry := range roster.Nodes {
		node := partition.NodeID(entry.Id)
		if rebuild := locationIn(m.current(), node).GetRebuild(); rebuild > entry.Rebuild {
			entry.Rebuild = rebuild
			for _, placement := range roster.Placements {
				if i := indexOn(placement, node); i >= 0 {
					placement.Replicas[i] = string(node.Replica(roster.Version))
				}
			}
		}
	}
}

// awaitsNewIDs reports whether a roster still places replicas here that this node has given up.
func (m *Membership) awaitsNewIDs(roster *record.Roster) bool {
	return m.Own().Rebuild > entryIn(roster, m.self).GetRebuild()
}

// IsRebuilding reports whether a node has given up its replicas and has not caught up since.
func (m *Membership) IsRebuilding(node partition.NodeID) bool {
	if node == m.self {
		return m.rebuilding.Load()
	}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	return m.peers[node].freshReport().GetRebuilding()
}

// superviseRebuild deletes the damaged databases once no group counts on them, or stops the node if one cannot do
// without.
func (m *Membership) superviseRebuild() {
	data, hopeful := m.config.Group.Data, time.Now()
	for goOn := true; goOn; goOn = m.waitForTick(m.News()) {
		isReplaced, isHopeless := !m.awaitsNewIDs(m.Roster()), false
		for id := range storage.PartitionID(len(m.Roster().Placements)) {
			leader := m.leaderReport(id)
			isReplaced = isReplaced && leader != nil &&
				!slices.ContainsFunc(leader.Members, func(member *record.GroupMember) bool {
					return nodeOf(member.Replica) == m.self && m.isLost(id, member.Replica)
				})
			isHopeless = isHopeless || (leader == nil && m.hasLostItsMajority(id))
		}
		if !isHopeless {
			hopeful = time.Now()
		}
		switch {
		case time.Since(hopeful) > hopelessPatience:
			m.config.Group.Fail(errNoGoodCopy(m.damage, len(m.Roster().Nodes)))
			return
		case !isReplaced:
		case data.DropQuarantine() == nil && m.Obstacle() == "":
			m.rebuilding.Store(false)
			m.config.Group.Logger.Info("this node has new copies of its partitions")
			return
		}
	}
}

// isLost reports whether a replica's node is known to have given it up.
func (m *Membership) isLost(id storage.PartitionID, replica string) bool {
	return m.IsRebuilding(nodeOf(replica)) &&
		!slices.ContainsFunc(m.replicaReports(id),
			func(report *record.ReplicaReport) bool { return report.Replica == replica })
}

// hasLostItsMajority is false while a node that is only down could still make one.
func (m *Membership) hasLostItsMajority(id storage.PartitionID) bool {
	var configurations [][]string
	for _, report := range m.replicaReports(id) {
		if voters := votersIn(report); len(voters) > 0 {
			configurations = append(configurations, voters)
		}
	}
	if configurations == nil {
		configurations = [][]string{votersOf(m.Roster().Placements[id])}
	}
	return !slices.ContainsFunc(configurations, func(voters []string) bool {
		left := slices.DeleteFunc(slices.Clone(voters), func(replica string) bool { return m.isLost(id, replica) })
		return 2*len(left) > len(voters)
	})
}
