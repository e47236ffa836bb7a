package membership

import (
	"cmp"
	"iter"
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

const replicasPerGroup = 3

// shift takes one replica of a group from one node to another. From is "" if the group grows, and to if it shrinks.
type shift struct {
	group    int
	from, to partition.NodeID
}

// draft works out where replicas belong: on nodes that stay, in different failure domains, and evenly spread.
// It shifts as few as it can.
type draft struct {
	situation
	roster  *record.Roster
	staying []partition.NodeID
	// domains has those of the staying nodes, and is empty unless they name enough. Nodes that name none share "".
	domains map[partition.NodeID]string
	// groups and holds are as they will be after the learners have taken over, and after the shifts.
	groups [][]partition.NodeID
	holds  map[partition.NodeID]int
	shifts []shift
}

// shiftsFor returns all that a roster's placements still need, the most urgent first.
func shiftsFor(roster *record.Roster, s situation) []shift {
	d := newDraft(roster, s)
	for id := range d.groups {
		for len(d.groups[id]) < min(replicasPerGroup, len(d.staying)) {
			d.add(shift{group: id, to: d.bestFor(id, "")})
		}
	}
	isLost := func(id int, node partition.NodeID) bool {
		at := indexOn(roster.Placements[id], node)
		return entryIn(roster, node).GetPresumedDead() ||
			(at >= 0 && s.isStranded(id, roster.Placements[id].Replicas[at]))
	}
	for next := range d.replicasWhere(isLost) {
		if d.canTake(next.group, next.to) {
			d.add(next)
		}
	}
	isLeaving := func(_ int, node partition.NodeID) bool {
		entry := entryIn(roster, node)
		return entry == nil || entry.Leaving
	}
	for next := range d.replicasWhere(isLeaving) {
		d.add(next)
	}
	// What is even without a node would be uneven when it is back, or has been replaced.
	if !slices.ContainsFunc(roster.Nodes, d.isAwaited) {
		for next, found := d.improvement(); found; next, found = d.improvement() {
			d.add(next)
		}
	}
	return d.shifts
}

func newDraft(roster *record.Roster, s situation) *draft {
	d := &draft{
		situation: s, roster: roster, domains: map[partition.NodeID]string{}, holds: map[partition.NodeID]int{},
	}
	spreads := spreadsOverDomains(roster)
	for _, node := range roster.Nodes {
		if node.Leaving {
			continue
		}
		d.staying = append(d.staying, partition.NodeID(node.Id))
		if spreads {
			d.domains[partition.NodeID(node.Id)] = node.FailureDomain
		}
	}
	for _, placement := range roster.Placements {
		var nodes []partition.NodeID
		for _, replica := range placement.Replicas {
			if node := nodeOf(replica); node != partition.NodeID(placement.Replaces) {
				nodes = append(nodes, node)
				d.holds[node]++
			}
		}
		d.groups = append(d.groups, nodes)
	}
	return d
}

// spreadsOverDomains reports whether the nodes that stay name a failure domain for each replica of a group.
func spreadsOverDomains(roster *record.Roster) bool {
	named := map[string]bool{}
	for _, node := range roster.Nodes {
		if !node.Leaving && node.FailureDomain != "" {
			named[node.FailureDomain] = true
		}
	}
	return len(named) >= replicasPerGroup
}

func (d *draft) isAwaited(node *record.RosterNode) bool {
	return !isGoing(node) && !d.isUp(partition.NodeID(node.Id))
}

func (d *draft) add(next shift) {
	nodes := slices.DeleteFunc(d.groups[next.group], func(node partition.NodeID) bool { return node == next.from })
	if next.to != "" {
		nodes = append(nodes, next.to)
	}
	d.groups[next.group], d.shifts = nodes, append(d.shifts, next)
	d.holds[next.from]--
	d.holds[next.to]++
}

// replicasWhere yields the best shift for each of some replicas.
func (d *draft) replicasWhere(isMeant func(id int, node partition.NodeID) bool) iter.Seq[shift] {
	return func(yield func(shift) bool) {
		for id := range d.groups {
			for _, from := range slices.Clone(d.groups[id]) {
				if isMeant(id, from) && !yield(shift{id, from, d.bestFor(id, from)}) {
					return
				}
			}
		}
	}
}

// canTake is false for a node that still has a replica of the group, which would have to go before the new one came.
func (d *draft) canTake(id int, node partition.NodeID) bool {
	return !isGoing(entryIn(d.roster, node)) && d.canReceive(node) &&
		indexOn(d.roster.Placements[id], node) < 0 && !hasMemberOn(d.leaders[id], node)
}

func hasMemberOn(leader *record.ReplicaReport, node partition.NodeID) bool {
	return slices.ContainsFunc(leader.GetMembers(),
		func(member *record.GroupMember) bool { return nodeOf(member.Replica) == node })
}

// crowding returns how many of a group's replicas, apart from one that goes, are in a node's failure domain.
func (d *draft) crowding(id int, node, goes partition.NodeID) (count int) {
	for _, other := range d.groups[id] {
		if domain, counts := d.domains[other]; counts && other != goes && domain == d.domains[node] {
			count++
		}
	}
	return count
}

// bestFor returns the node for a group's next replica: one that can take it, if there is any. It is "" if the group is
// on every node.
func (d *draft) bestFor(id int, goes partition.NodeID) (best partition.NodeID) {
	var least [3]int
	for _, node := range d.staying {
		if slices.Contains(d.groups[id], node) {
			continue
		}
		cost := [3]int{0, d.crowding(id, node, goes), d.holds[node]}
		if !d.canTake(id, node) {
			cost[0] = 1
		}
		if best == "" || slices.Compare(cost[:], least[:]) < 0 {
			best, least = node, cost
		}
	}
	return best
}

// improvement returns a shift that takes a replica to a less crowded domain, or else one from the fullest node that has
// two more than another.
func (d *draft) improvement() (best shift, found bool) {
	fullestFirst := slices.SortedStableFunc(slices.Values(d.staying),
		func(a, b partition.NodeID) int { return cmp.Compare(d.holds[b], d.holds[a]) })
	for _, from := range fullestFirst {
		hasSpare := d.holds[from] > d.holds[fullestFirst[len(fullestFirst)-1]]+1
		for id, nodes := range d.groups {
			if !slices.Contains(nodes, from) || ((found || !hasSpare) && d.crowding(id, from, from) == 0) {
				continue
			}
			to := d.bestFor(id, from)
			switch relief := d.crowding(id, from, from) - d.crowding(id, to, from); {
			case !d.canTake(id, to):
			case relief > 0:
				return shift{id, from, to}, true
			case relief == 0 && !found && d.holds[from] > d.holds[to]+1:
				best, found = shift{id, from, to}, true
			}
		}
	}
	return best, found
}
