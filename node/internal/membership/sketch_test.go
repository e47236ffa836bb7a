package membership

import (
	"cmp"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// A sketch's nodes are replaced after so many of its steps, each of which is a second.
const sketchPatience = 30

// sketch is a cluster on paper. The real planner and the real moves run in it, on news that may be late, and a seed
// decides how long copies and elections take. It notes the first invariant that is broken.
type sketch struct {
	random *mathrand.Rand
	second int
	roster *record.Roster
	nodes  []*sketchNode
	groups []*sketchGroup
	// These are the code under test, for a bug to be planted in.
	plan     func(*record.Roster, situation)
	nextMove func(*record.ReplicaReport, *record.Roster, func(partition.NodeID) bool) (move, partition.ReplicaID)

	violation error
}

type sketchNode struct {
	id     partition.NodeID
	domain string
	isDead bool
	// A node that has no room for another replica finds that out when it is sent one, and then says that it lacks room.
	hasNoRoom, lacksRoom bool
	// side is its side of a cut.
	side int
	// roster is the latest that it has heard of.
	roster   *record.Roster
	silences silences
	// lastReached is the truth that silences has to find out.
	lastReached map[partition.NodeID]int
}

type sketchGroup struct {
	leader  string
	members []*record.GroupMember
	// unfilled is how many more seconds each new replica needs.
	unfilled map[string]int
	// report is the leader's, and earlier is that of a second ago. They are nil without a leader.
	report, earlier *record.ReplicaReport
}

func newSketch(seed uint64, format record.Format, domain string) *sketch {
	s := &sketch{random: mathrand.New(mathrand.NewPCG(seed, 0)), plan: plan, nextMove: nextMove}
	s.roster = FirstView("n0", 4+s.random.IntN(12), format).Roster
	s.roster.Nodes = nil
	for range s.roster.Placements {
		s.groups = append(s.groups, &sketchGroup{
			leader: "n0/1", members: []*record.GroupMember{{Replica: "n0/1", Votes: true}}, unfilled: map[string]int{},
		})
	}
	s.join(domain)
	return s
}

func (s *sketch) amend(change func(*record.Roster)) {
	after := proto.CloneOf(s.roster)
	after.Version++
	change(after)
	after.Version--
	if !proto.Equal(after, s.roster) {
		after.Version++
		s.roster = after
	}
}

func (s *sketch) join(domain string) *sketchNode {
	id := fmt.Sprint("n", len(s.nodes))
	s.amend(func(roster *record.Roster) { roster.Nodes = append(roster.Nodes, &record.RosterNode{Id: id}) })
	n := &sketchNode{
		id: partition.NodeID(id), domain: domain, roster: s.roster, lastReached: map[partition.NodeID]int{},
		silences: silences{replaceAfter: sketchPatience * time.Second},
	}
	s.nodes = append(s.nodes, n)
	return n
}

func (s *sketch) node(id partition.NodeID) *sketchNode {
	return s.nodes[slices.IndexFunc(s.nodes, func(n *sketchNode) bool { return n.id == id })]
}

func (s *sketch) reachedFrom(from *sketchNode) func(partition.NodeID) bool {
	return func(id partition.NodeID) bool {
		to := s.node(id)
		return !from.isDead && !to.isDead && from.side == to.side
	}
}

func (s *sketch) violate(format string, args ...any) {
	s.violation = cmp.Or(s.violation, fmt.Errorf("second %d: %s", s.second, fmt.Sprintf(format, args...)))
}

func (s *sketch) run(seconds int) {
	for range seconds {
		s.second++
		for _, n := range s.nodes {
			s.gossip(n)
		}
		for id := range s.groups {
			s.replicate(id)
		}
		if s.groups[RosterGroup].report != nil {
			s.leadRoster(s.node(nodeOf(s.groups[RosterGroup].leader)))
		}
		for id, g := range s.groups {
			if g.report != nil {
				s.leadGroup(id)
			}
		}
	}
}

func (s *sketch) gossip(n *sketchNode) {
	if n.isDead {
		n.silences = silences{replaceAfter: n.silences.replaceAfter}
		return
	}
	reaches := s.reachedFrom(n)
	for _, other := range s.nodes {
		if reaches(other.id) {
			n.lastReached[other.id] = s.second
			if other.roster.Version > n.roster.Version && s.random.IntN(2) == 0 {
				n.roster = other.roster
			}
		}
	}
	n.silences.observe(time.Unix(int64(s.second), 0), n.roster, reaches)
}

// liveVoters returns how many of a group's voters have its data and answer one of its replicas, and of how many.
func (s *sketch) liveVoters(g *sketchGroup, from string) (live, all int) {
	for _, member := range g.members {
		if member.Votes {
			all++
			if g.unfilled[member.Replica] == 0 && s.reachedFrom(s.node(nodeOf(from)))(nodeOf(member.Replica)) {
				live++
			}
		}
	}
	return live, all
}

func (s *sketch) canLead(g *sketchGroup, replica string) bool {
	live, all := s.liveVoters(g, replica)
	return 2*live > all
}

// replicate elects a leader if need be, and has it fill new replicas and report.
func (s *sketch) replicate(id int) {
	g := s.groups[id]
	g.earlier, g.report = g.report, nil
	if !s.canLead(g, g.leader) {
		if candidate := g.members[s.random.IntN(len(g.members))]; candidate.Votes && s.canLead(g, candidate.Replica) {
			g.leader = candidate.Replica
		}
		return
	}
	g.report = &record.ReplicaReport{Partition: uint32(id), Replica: g.leader}
	for _, member := range g.members {
		isReached := s.reachedFrom(s.node(nodeOf(g.leader)))(nodeOf(member.Replica))
		switch n := s.node(nodeOf(member.Replica)); {
		case !isReached || g.unfilled[member.Replica] == 0:
		case n.hasNoRoom:
			n.lacksRoom = true
		default:
			g.unfilled[member.Replica]--
		}
		lags := member.Replica != g.leader && s.random.IntN(20) == 0
		g.report.Members = append(g.report.Members, &record.GroupMember{
			Replica: member.Replica, Votes: member.Votes, InStep: isReached && g.unfilled[member.Replica] == 0 && !lags,
		})
	}
}

func (s *sketch) leadRoster(leader *sketchNode) {
	reaches, known := s.reachedFrom(leader), situation{nodes: map[partition.NodeID]condition{}}
	for _, g := range s.groups {
		report := []*record.ReplicaReport{g.report, g.earlier}[s.random.IntN(2)]
		if report != nil && !reaches(nodeOf(report.Replica)) {
			report = nil
		}
		known.leaders = append(known.leaders, report)
	}
	for _, n := range s.nodes {
		known.nodes[n.id] = leader.silences.judge(n.id,
			condition{isReached: reaches(n.id), lacksRoom: n.lacksRoom, domain: n.domain})
	}
	before := s.roster
	s.amend(func(roster *record.Roster) { s.plan(roster, known) })
	leader.roster = s.roster
	if s.roster != before && before.ClusterFormat() >= record.Format3 {
		s.checkAmendment(leader, before)
	}
}

func (s *sketch) checkAmendment(leader *sketchNode, before *record.Roster) {
	reaches, reached, missed := s.reachedFrom(leader), 0, 0
	for i, entry := range before.Nodes {
		id := partition.NodeID(entry.Id)
		if reaches(id) {
			reached++
		} else if !entry.Leaving && !entry.PresumedDead {
			missed++
		}
		if silence := s.second - leader.lastReached[id]; s.roster.Nodes[i].PresumedDead && !entry.PresumedDead &&
			silence < sketchPatience {
			s.violate("%s is given up too soon, after %d s", id, silence)
		}
	}
	hasMajorities := reached > missed &&
		!slices.ContainsFunc(s.groups, func(g *sketchGroup) bool { return g.report == nil && g.earlier == nil })
	copies, hasBegun := 0, false
	for id, placement := range s.roster.Placements {
		for _, replica := range placement.Replicas {
			isNew := !slices.Contains(before.Placements[id].Replicas, replica)
			if left, isAdded := s.groups[id].unfilled[replica]; (!isAdded || left > 0) && reaches(nodeOf(replica)) &&
				replica != "n0/1" && !s.node(nodeOf(replica)).lacksRoom {
				copies++
			}
			hasBegun = hasBegun || isNew
		}
	}
	if hasBegun && !hasMajorities {
		s.violate("a move begins without a majority")
	}
	if hasBegun && copies > copiesAtOnce {
		s.violate("%d copies are made at once", copies)
	}
}

func (s *sketch) leadGroup(id int) {
	g := s.groups[id]
	leader := s.node(nodeOf(g.leader))
	before, _ := s.liveVoters(g, g.leader)
	next, chosen := s.nextMove(g.report, leader.roster, s.reachedFrom(leader))
	replica := string(chosen)
	isIt := func(member *record.GroupMember) bool { return member.Replica == replica }
	switch next {
	case stay:
		return
	case add:
		g.members, g.unfilled[replica] = append(g.members, &record.GroupMember{Replica: replica}), 1+s.random.IntN(6)
	case promote:
		g.members[slices.IndexFunc(g.members, isIt)].Votes = true
	case remove:
		g.members = slices.DeleteFunc(g.members, isIt)
	case transferLeadership:
		g.leader = replica
	}
	isOrdered := entryIn(s.roster, chosen.Node()).GetLeaving()
	if after, all := s.liveVoters(g, g.leader); 2*after <= all {
		s.violate("group %d loses its majority by the move %q of %s", id, next, replica)
	} else if after < min(before, replicasPerGroup) && !isOrdered {
		s.violate("group %d goes from %d to %d live copies by the move %q of %s", id, before, after, next, replica)
	}
}

// settle runs until nothing has changed for longer than any node is waited for, and checks what has come of it.
func (s *sketch) settle() {
	quiet := sketchPatience + 10
	if !slices.ContainsFunc(s.roster.Nodes, func(n *record.RosterNode) bool {
		return !isGoing(n) && s.node(partition.NodeID(n.Id)).isDead
	}) {
		quiet = 15
	}
	for changed, deadline := s.second, s.second+1000; s.second < changed+quiet; {
		before := s.roster
		s.run(1)
		if s.roster != before || slices.ContainsFunc(s.groups, (*sketchGroup).isChanging) {
			changed = s.second
		}
		if s.second > deadline {
			s.violate("it does not come to rest: %v", s.roster)
			return
		}
	}
	s.checkPlacements()
}

func (g *sketchGroup) isChanging() bool {
	return g.report == nil || len(g.members) != len(g.report.Members)
}

func (s *sketch) checkPlacements() {
	alive, domains := 0, map[string]bool{}
	for _, entry := range s.roster.Nodes {
		if n := s.node(partition.NodeID(entry.Id)); !n.isDead && !n.hasNoRoom && !entry.Leaving {
			alive++
			domains[n.domain] = true
		}
	}
	if alive < replicasPerGroup {
		return
	}
	for id, g := range s.groups {
		placement := s.roster.Placements[id]
		// With no node to spare, an old replica stands in for one that has died during its move.
		hasStandIn := alive == replicasPerGroup &&
			slices.ContainsFunc(placement.Replicas, func(replica string) bool { return s.node(nodeOf(replica)).isDead })
		live, all := s.liveVoters(g, g.leader)
		if live != replicasPerGroup || all != live || (!hasStandIn && !isPlaced(g.report, placement)) {
			s.violate("group %d is left with %d of %d voters alive: %v for %v", id, live, all, g.report, placement)
		}
		used := map[string]bool{}
		for _, member := range g.members {
			used[s.node(nodeOf(member.Replica)).domain] = true
		}
		if len(domains) >= replicasPerGroup && len(used) < replicasPerGroup {
			s.violate("group %d lies in only %d of %d domains", id, len(used), len(domains))
		}
	}
}

// replicasOf returns the members of all groups that are on a node.
func (s *sketch) replicasOf(n *sketchNode) (replicas []string) {
	for id, g := range s.groups {
		for _, member := range g.members {
			if nodeOf(member.Replica) == n.id {
				replicas = append(replicas, fmt.Sprint(id, " ", member.Replica))
			}
		}
	}
	return replicas
}
