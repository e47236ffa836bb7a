package membership

import (
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// A replica moves in two changes of the roster. The first gives its group a learner, which is a fourth replica without
// a vote. When that has caught up, the second puts it in the old one's place. So the old one counts until the very end,
// and a move whose new node fails is simply called off.

// So many new replicas are filled at a time, in the whole cluster.
const copiesAtOnce = 2

// plan takes a roster's placements the next steps towards where replicas belong. The roster has its next version.
func plan(roster *record.Roster, s situation) {
	if roster.ClusterFormat() < record.Format3 { // The last release knows neither learners nor turns.
		planAtOnce(roster, s)
		return
	}
	isInDoubt := s.isInDoubt(roster)
	for _, node := range roster.Nodes {
		noteCondition(node, s.nodes[partition.NodeID(node.Id)], isInDoubt)
	}
	turns := copiesAtOnce
	for id, placement := range roster.Placements {
		placement.Queued = nil
		if placement.Replaces != "" && !isInDoubt {
			followLearner(roster, id, s)
		}
		turns -= copiesUnderWay(placement, s.leaders[id], s)
	}
	isAtRest := !slices.ContainsFunc(roster.Placements, hasLearner)
	isTaken := map[int]bool{} // A group takes its shifts one at a time, and in order.
	for _, next := range shiftsFor(roster, s) {
		placement := roster.Placements[next.group]
		isNext := !isTaken[next.group] && !hasLearner(placement)
		switch {
		case isNext && next.to == "":
			next.carryOut(roster)
		case isNext && turns > 0 && !isInDoubt && next.canBegin(roster, s):
			next.begin(roster)
			turns--
		case next.to != "" && holdsForMost(roster, s.isUp): // Else a joining node would wait for what cannot come.
			placement.Queued = append(placement.Queued, string(next.to))
		}
		isTaken[next.group], isAtRest = true, false
	}
	countVoters(roster, s)
	if isAtRest && !isInDoubt {
		spreadLeaders(roster)
	}
}

// planAtOnce gives every placement its final form.
func planAtOnce(roster *record.Roster, s situation) {
	for _, placement := range roster.Placements {
		if hasLearner(placement) {
			seatLearner(placement)
		}
	}
	for _, next := range shiftsFor(roster, s) {
		next.carryOut(roster)
	}
	countVoters(roster, s)
	spreadLeaders(roster)
}

func noteCondition(node *record.RosterNode, now condition, isInDoubt bool) {
	if now.isReached {
		node.FailureDomain, node.PresumedDead = now.domain, false
	} else if now.isOverdue && !isInDoubt {
		node.PresumedDead = true
	}
}

func indexOn(placement *record.Placement, node partition.NodeID) int {
	return slices.IndexFunc(placement.Replicas, func(replica string) bool { return nodeOf(replica) == node })
}

func hasLearner(placement *record.Placement) bool { return placement.Replaces != "" }

// learnerOf returns "" if the group has none.
func learnerOf(placement *record.Placement) string {
	if !hasLearner(placement) {
		return ""
	}
	return placement.Replicas[replicasPerGroup]
}

// hasMovesLeft reports whether the roster has yet to change a placement.
func hasMovesLeft(placement *record.Placement) bool {
	return hasLearner(placement) || len(placement.Queued) > 0
}

// followLearner calls a group's move off if its learner cannot catch up, and ends it once that has.
func followLearner(roster *record.Roster, id int, s situation) {
	placement, learner := roster.Placements[id], nodeOf(learnerOf(roster.Placements[id]))
	isInStep := func(replica string) bool { return memberIn(s.leaders[id], replica).GetInStep() }
	if isGoing(entryIn(roster, learner)) || (!isInStep(learnerOf(placement)) && !s.canReceive(learner)) {
		placement.Replicas, placement.Replaces = votersOf(placement), ""
		return
	}
	// If another of the group's nodes has been given up meanwhile, the learner is needed more in that one's place.
	urgency := func(node partition.NodeID) int {
		switch entry := entryIn(roster, node); {
		case !isGoing(entry):
			return 0
		case s.isUp(node):
			return 1
		}
		return 2
	}
	isWhole := true
	for _, replica := range votersOf(placement) {
		if urgency(nodeOf(replica)) > urgency(partition.NodeID(placement.Replaces)) {
			placement.Replaces = string(nodeOf(replica))
		}
	}
	for _, replica := range votersOf(placement) {
		isWhole = isWhole && (isInStep(replica) || string(nodeOf(replica)) == placement.Replaces)
	}
	replaced := placement.Replicas[indexOn(placement, partition.NodeID(placement.Replaces))]
	isRepair := urgency(nodeOf(replaced)) > 0 || s.isStranded(id, replaced)
	if isInStep(learnerOf(placement)) && (isWhole || isRepair) {
		seatLearner(placement)
	}
}

func seatLearner(placement *record.Placement) {
	placement.Replicas[indexOn(placement, partition.NodeID(placement.Replaces))] = learnerOf(placement)
	placement.Replicas, placement.Replaces = votersOf(placement), ""
}

// copiesUnderWay counts a group's new replicas that are being filled, or are about to be.
func copiesUnderWay(placement *record.Placement, leader *record.ReplicaReport, s situation) (count int) {
	for _, replica := range placement.Replicas {
		member := memberIn(leader, replica)
		if !member.GetVotes() && !member.GetInStep() && s.canReceive(nodeOf(replica)) {
			count++
		}
	}
	return count
}

// canBegin lets nothing but a repair begin in a group that misses a node.
func (next shift) canBegin(roster *record.Roster, s situation) bool {
	isRepair := next.from == "" || isGoing(entryIn(roster, next.from))
	missesNode := slices.ContainsFunc(roster.Placements[next.group].Replicas,
		func(replica string) bool { return !s.isReached(nodeOf(replica)) })
	return s.isReached(next.to) && s.canReceive(next.to) && (isRepair || !missesNode)
}

func (next shift) begin(roster *record.Roster) {
	placement := roster.Placements[next.group]
	if len(placement.Replicas) < replicasPerGroup {
		next.carryOut(roster)
		return
	}
	placement.Replicas = append(placement.Replicas, string(next.to.Replica(roster.Version)))
	placement.Replaces = string(next.from)
}

// carryOut changes a placement at once. The group's leader still keeps the old replica until the new one votes.
func (next shift) carryOut(roster *record.Roster) {
	placement := roster.Placements[next.group]
	placement.Replicas = slices.DeleteFunc(placement.Replicas,
		func(replica string) bool { return nodeOf(replica) == next.from })
	if next.to != "" {
		placement.Replicas = append(placement.Replicas, string(next.to.Replica(roster.Version)))
	}
}

// countVoters says how many of each group's replicas vote. With fewer than three no new one does, unless no voter
// stays.
func countVoters(roster *record.Roster, s situation) {
	for id, placement := range roster.Placements {
		voting := votersIn(s.leaders[id])
		switch staying := slices.DeleteFunc(slices.Clone(placement.Replicas),
			func(replica string) bool { return !slices.Contains(voting, replica) }); {
		case len(placement.Replicas) >= replicasPerGroup:
			placement.Voters = replicasPerGroup
		case len(voting) == 0: // No leader says; what was decided stands.
			placement.Voters = min(placement.Voters, uint32(len(placement.Replicas)))
		default:
			placement.Voters = uint32(max(1, len(staying)))
			if len(staying) > 0 {
				putFirst(placement, indexOn(placement, nodeOf(staying[0])))
			}
		}
	}
}
