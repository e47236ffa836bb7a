package membership

import (
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// move is one change to a Raft group.
type move string

const (
	stay               move = ""
	add                move = "add"
	promote            move = "promote"
	remove             move = "remove"
	transferLeadership move = "hand over"
)

func votersOf(placement *record.Placement) []string { return placement.Replicas[:placement.Voters] }

func isPlaced(leader *record.ReplicaReport, placement *record.Placement) bool {
	return !hasMovesLeft(placement) && leader.GetReplica() == placement.Replicas[0] &&
		len(leader.Members) == len(placement.Replicas) &&
		!slices.ContainsFunc(placement.Replicas, func(replica string) bool {
			member := memberIn(leader, replica)
			return member == nil || (!member.Votes && slices.Contains(votersOf(placement), replica))
		})
}

// nextMove returns what a leader should do next to reach its placement. No move leaves fewer than a majority of the
// voters in step.
func nextMove(
	leader *record.ReplicaReport, roster *record.Roster, isFit func(partition.NodeID) bool,
) (move, partition.ReplicaID) {
	placement := roster.Placements[leader.Partition]
	g := group{leader, roster, placement, isFit}
	successor := g.successor()
	if !isFit(nodeOf(leader.Replica)) && successor != "" {
		return transferLeadership, successor
	}
	for _, replica := range placement.Replicas {
		if memberIn(leader, replica) == nil {
			return add, partition.ReplicaID(replica)
		}
	}
	for _, replica := range votersOf(placement) {
		if member := memberIn(leader, replica); !member.Votes && member.InStep && g.mayGrow() {
			return promote, partition.ReplicaID(replica)
		}
	}
	for _, member := range leader.Members {
		switch {
		case !g.mayDrop(member):
		case member.Replica != leader.Replica:
			return remove, partition.ReplicaID(member.Replica)
		case successor != "":
			return transferLeadership, successor
		}
	}
	if at := slices.IndexFunc(leader.Members, g.isDeadWeight); at >= 0 {
		return remove, partition.ReplicaID(leader.Members[at].Replica)
	}
	if string(successor) == placement.Replicas[0] {
		return transferLeadership, successor
	}
	return stay, ""
}

type group struct {
	leader    *record.ReplicaReport
	roster    *record.Roster
	placement *record.Placement
	isFit     func(partition.NodeID) bool
}

func (g group) count(counts func(*record.GroupMember) bool) (count int) {
	for _, member := range g.leader.Members {
		if counts(member) {
			count++
		}
	}
	return count
}

func (g group) shouldVote(member *record.GroupMember) bool {
	return slices.Contains(votersOf(g.placement), member.Replica)
}

// successor returns the voter that is first in line to lead, or "".
func (g group) successor() partition.ReplicaID {
	line := slices.Clone(g.placement.Replicas)
	for _, member := range g.leader.Members {
		line = append(line, member.Replica)
	}
	mustGo := !g.isFit(nodeOf(g.leader.Replica))
	for i, replica := range line {
		member := memberIn(g.leader, replica)
		if member.GetVotes() && member.InStep && replica != g.leader.Replica && g.isFit(nodeOf(replica)) &&
			(mustGo || i < len(g.placement.Replicas)) {
			return partition.ReplicaID(replica)
		}
	}
	return ""
}

// mayGrow keeps a sole voter alone until all that should vote are ready, since two voters are less available than one.
func (g group) mayGrow() bool {
	ready := g.count(func(member *record.GroupMember) bool { return g.shouldVote(member) && member.InStep })
	isAlone := g.count((*record.GroupMember).GetVotes) == 1
	return !isAlone || ready == int(g.placement.Voters) || !slices.Contains(g.placement.Replicas, g.leader.Replica)
}

func (g group) isGivenUp(member *record.GroupMember) bool {
	node := nodeOf(member.Replica)
	return entryIn(g.roster, node).GetPresumedDead() && !member.InStep && !g.isFit(node)
}

// isDeadWeight finds a voter that has died during a move, and so keeps the old replica from going. Among four voters it
// would make the group need all three others. If it is still placed, it is added again without a vote.
func (g group) isDeadWeight(member *record.GroupMember) bool {
	voters := g.count((*record.GroupMember).GetVotes)
	inStep := g.count(func(other *record.GroupMember) bool { return other.Votes && other.InStep })
	return member.Votes && g.isGivenUp(member) && voters > replicasPerGroup && inStep >= replicasPerGroup
}

// mayDrop lets a voter go when that costs no live copy: all that should vote do and are in step, or it is down itself
// and has been replaced. One that is being removed need not wait for a third that is down.
func (g group) mayDrop(member *record.GroupMember) bool {
	isNews := partition.ReplicaID(member.Replica).Version() > g.roster.Version // An earlier leader knew more.
	if isNews || slices.Contains(g.placement.Replicas, member.Replica) {
		return false
	}
	if !member.Votes {
		return true
	}
	node, wanted := nodeOf(member.Replica), int(g.placement.Voters)
	remaining := func(other *record.GroupMember) bool { return other.Votes && other != member }
	seated := func(other *record.GroupMember) bool { return other.Votes && g.shouldVote(other) }
	inStep := g.count(func(other *record.GroupMember) bool { return remaining(other) && other.InStep })
	isReplaced := g.count(seated) == wanted
	isWhole := g.count(func(other *record.GroupMember) bool { return seated(other) && other.InStep }) == wanted
	missesOne := g.count(func(other *record.GroupMember) bool { return g.shouldVote(other) && g.isGivenUp(other) }) > 0
	switch entry := entryIn(g.roster, node); {
	case 2*inStep <= g.count(remaining):
		return false
	case isWhole || indexOn(g.placement, node) >= 0: // The second is in its replacement's way.
		return true
	case missesOne && inStep >= replicasPerGroup: // Its node may be the only one that can take the dead one's replica.
		return true
	case entry == nil || entry.Leaving:
		return isReplaced || (!member.InStep && inStep > 1)
	}
	return isReplaced && !member.InStep && !g.isFit(node)
}
