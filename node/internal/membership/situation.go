package membership

import (
	"slices"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Plans go on counting on a silent node for this long, so that a hiccup does not change them.
const downAfter = 5 * time.Second

// situation is what one node knows of its cluster, apart from the roster.
type situation struct {
	// leaders has the report of each group's leader, or nil.
	leaders []*record.ReplicaReport
	nodes   map[partition.NodeID]condition
}

// condition is how a node is doing.
type condition struct {
	// isReached says that it answers now, directly or through a relay.
	isReached bool
	lacksRoom bool
	domain    string
	// isDown says that it has been silent for downAfter, and isOverdue for so long that it is to be replaced.
	isDown, isOverdue bool
}

func (s situation) isReached(node partition.NodeID) bool { return s.nodes[node].isReached }

func (s situation) isUp(node partition.NodeID) bool { return !s.nodes[node].isDown }

func (s situation) canReceive(node partition.NodeID) bool {
	return s.isUp(node) && !s.nodes[node].lacksRoom
}

// isStranded reports whether a replica has never been filled, and cannot be, since its node lacks room.
func (s situation) isStranded(id int, replica string) bool {
	member := memberIn(s.leaders[id], replica)
	return member != nil && !member.Votes && !member.InStep && s.nodes[nodeOf(replica)].lacksRoom
}

// isInDoubt reports whether this node may be on the wrong side of a cut, or some group has no majority.
func (s situation) isInDoubt(roster *record.Roster) bool {
	return slices.Contains(s.leaders, nil) || !holdsForMost(roster, s.isReached)
}

// holdsForMost reports whether a majority of the nodes is there. One that is no longer counted on cannot be missed.
func holdsForMost(roster *record.Roster, isThere func(partition.NodeID) bool) bool {
	balance := 0
	for _, node := range roster.Nodes {
		if isThere(partition.NodeID(node.Id)) {
			balance++
		} else if !isGoing(node) {
			balance--
		}
	}
	return balance > 0
}

// isGoing reports whether a node is to lose its replicas.
func isGoing(node *record.RosterNode) bool { return node == nil || node.Leaving || node.PresumedDead }

// silences times how long each node has not answered. Every node does so, since any may come to lead the roster.
type silences struct {
	// replaceAfter is 0 if no node is ever replaced.
	replaceAfter time.Duration
	observed     time.Time
	lengths      map[partition.NodeID]time.Duration
	// majority is how long most nodes have been up. After an outage, the others get their full time to return.
	majority time.Duration
}

func (s *silences) observe(now time.Time, roster *record.Roster, isReached func(partition.NodeID) bool) {
	passed := min(now.Sub(s.observed), freshness) // While this node was paused, it could not have heard anybody.
	lengths := map[partition.NodeID]time.Duration{}
	for _, entry := range roster.Nodes {
		node := partition.NodeID(entry.Id)
		if length, wasSilent := s.lengths[node]; !isReached(node) {
			lengths[node] = length
			if wasSilent {
				lengths[node] += passed
			}
		}
	}
	s.observed, s.lengths, s.majority = now, lengths, s.majority+passed
	if !holdsForMost(roster, func(node partition.NodeID) bool { return lengths[node] < downAfter }) {
		s.majority = 0
	}
}

// judge adds to what is known of a node now what its silence says.
func (s *silences) judge(node partition.NodeID, now condition) condition {
	if !now.isReached {
		now.isOverdue = s.replaceAfter > 0 && min(s.lengths[node], s.majority) >= s.replaceAfter
		now.isDown = now.isOverdue || s.lengths[node] >= downAfter
	}
	return now
}

func (m *Membership) observeSilences() {
	m.timing.Lock()
	defer m.timing.Unlock()
	m.silences.observe(time.Now(), m.Roster(), m.isReached)
}

func (m *Membership) situationOf(roster *record.Roster) situation {
	s := situation{nodes: map[partition.NodeID]condition{}}
	for id := range storage.PartitionID(len(roster.Placements)) {
		s.leaders = append(s.leaders, m.leaderReport(id))
	}
	m.timing.Lock()
	defer m.timing.Unlock()
	for _, entry := range roster.Nodes {
		node := partition.NodeID(entry.Id)
		s.nodes[node] = m.silences.judge(node,
			condition{isReached: m.isReached(node), lacksRoom: m.lacksRoom(node), domain: m.FailureDomain(node)})
	}
	return s
}
