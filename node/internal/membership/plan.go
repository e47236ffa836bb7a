package membership

import (
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

const replicasPerGroup = 3

// planner spreads replicas and leaders evenly over the nodes that stay, and moves as few as it can.
type planner struct {
	roster    *record.Roster // Changed in place.
	staying   []partition.NodeID
	isHealthy func(partition.NodeID) bool
}

// plan brings a roster's placements up to date with its nodes. voting returns the replicas that vote in a group now.
func plan(roster *record.Roster, isHealthy func(partition.NodeID) bool, voting func(storage.PartitionID) []string) {
	p := planner{roster: roster, isHealthy: isHealthy}
	for _, node := range roster.Nodes {
		if !node.Leaving {
			p.staying = append(p.staying, partition.NodeID(node.Id))
		}
	}
	for _, placement := range roster.Placements {
		placement.Replicas = slices.DeleteFunc(placement.Replicas,
			func(replica string) bool { return !slices.Contains(p.staying, nodeOf(replica)) })
	}
	for id, placement := range roster.Placements {
		p.fill(placement, voting(storage.PartitionID(id)))
	}
	for moved := true; moved; {
		moved = p.moveReplica() || slices.ContainsFunc(p.staying, func(from partition.NodeID) bool {
			return p.moveLead(from, p.leads(from)-2, map[partition.NodeID]bool{})
		})
	}
}

func indexOn(placement *record.Placement, node partition.NodeID) int {
	return slices.IndexFunc(placement.Replicas, func(replica string) bool { return nodeOf(replica) == node })
}

func (p planner) count(counts func(*record.Placement) bool) (count int) {
	for _, placement := range p.roster.Placements {
		if counts(placement) {
			count++
		}
	}
	return count
}

func (p planner) holds(node partition.NodeID) int {
	return p.count(func(placement *record.Placement) bool { return indexOn(placement, node) >= 0 })
}

func (p planner) leads(node partition.NodeID) int {
	return p.count(func(placement *record.Placement) bool { return indexOn(placement, node) == 0 })
}

// emptiest returns the best node for another replica of a group: a healthy one if there is any.
func (p planner) emptiest(placement *record.Placement) (best partition.NodeID) {
	cost := func(node partition.NodeID) int {
		if p.isHealthy(node) {
			return p.holds(node)
		}
		return len(p.roster.Placements) + p.holds(node)
	}
	for _, node := range p.staying {
		if indexOn(placement, node) < 0 && (best == "" || cost(node) < cost(best)) {
			best = node
		}
	}
	return best
}

// fill gives a group its replicas. With fewer than three nodes no new one votes, unless no voter stays.
func (p planner) fill(placement *record.Placement, voting []string) {
	for len(placement.Replicas) < min(replicasPerGroup, len(p.staying)) {
		placement.Replicas = append(placement.Replicas, string(p.emptiest(placement).Replica(p.roster.Version)))
	}
	switch staying := slices.DeleteFunc(slices.Clone(placement.Replicas),
		func(replica string) bool { return !slices.Contains(voting, replica) }); {
	case len(placement.Replicas) == replicasPerGroup:
		placement.Voters = replicasPerGroup
	case len(voting) == 0: // No leader says; what was decided stands.
		placement.Voters = min(placement.Voters, uint32(len(placement.Replicas)))
	default:
		placement.Voters = uint32(max(1, len(staying)))
		if len(staying) > 0 {
			p.putFirst(placement, indexOn(placement, nodeOf(staying[0])))
		}
	}
}

func (planner) putFirst(placement *record.Placement, index int) {
	placement.Replicas[0], placement.Replicas[index] = placement.Replicas[index], placement.Replicas[0]
}

// moveReplica moves one from the fullest node that has two more than another.
func (p planner) moveReplica() bool {
	fullestFirst := slices.SortedStableFunc(slices.Values(p.staying),
		func(a, b partition.NodeID) int { return p.holds(b) - p.holds(a) })
	for _, from := range fullestFirst {
		for _, placement := range p.roster.Placements {
			if i, to := indexOn(placement, from), p.emptiest(placement); i >= 0 && to != "" && p.isHealthy(to) &&
				p.holds(from) > p.holds(to)+1 {
				placement.Replicas[i] = string(to.Replica(p.roster.Version))
				return true
			}
		}
	}
	return false
}

// moveLead passes a leadership from one node, along a chain of others if need be, to one that leads at most so many
// groups.
func (p planner) moveLead(from partition.NodeID, atMost int, visited map[partition.NodeID]bool) bool {
	visited[from] = true
	for _, placement := range p.roster.Placements {
		for i, replica := range votersOf(placement) {
			if to := nodeOf(replica); indexOn(placement, from) == 0 && !visited[to] &&
				(p.leads(to) <= atMost || p.moveLead(to, atMost, visited)) {
				p.putFirst(placement, i)
				return true
			}
		}
	}
	return false
}
