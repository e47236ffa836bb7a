package membership

import (
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// sketch is a cluster on paper, whose groups do at once what their leaders decide.
type sketch struct {
	t      *testing.T
	roster *record.Roster
	groups []*record.ReplicaReport
	dead   partition.NodeID
}

func (s *sketch) isUp(node partition.NodeID) bool { return node != s.dead }

func (s *sketch) replan() {
	s.roster.Version++
	plan(s.roster, s.isUp, func(id storage.PartitionID) (voting []string) {
		for _, member := range s.groups[id].Members {
			if member.Votes {
				voting = append(voting, member.Replica)
			}
		}
		return voting
	})
}

// step makes one move in a group, and fails the test if that costs it its majority.
func (s *sketch) step(id int) bool {
	g := s.groups[id]
	for _, member := range g.Members {
		member.InStep = s.isUp(nodeOf(member.Replica))
		if member.InStep && member.Votes && !s.isUp(nodeOf(g.Replica)) {
			g.Replica = member.Replica
		}
	}
	if up := (group{leader: g}).count(func(m *record.GroupMember) bool { return m.Votes && m.InStep }); 2*up <=
		(group{leader: g}).count((*record.GroupMember).GetVotes) {
		s.t.Fatalf("no majority in %v", g)
	}
	next, replica := nextMove(g, s.roster.Placements[id], s.isUp)
	switch next {
	case add:
		g.Members = append(g.Members, &record.GroupMember{Replica: string(replica)})
	case promote:
		memberIn(g, string(replica)).Votes = true
	case remove:
		g.Members = slices.DeleteFunc(g.Members,
			func(m *record.GroupMember) bool { return m.Replica == string(replica) })
	case transferLeadership:
		g.Replica = string(replica)
	}
	return next != stay
}

func (s *sketch) converge() {
	for id, placement := range s.roster.Placements {
		for moves := 0; s.step(id); moves++ {
			if moves > 20 {
				s.t.Fatalf("%v does not come to rest at %v", s.groups[id], placement)
			}
		}
		if !isPlaced(s.groups[id], placement) {
			s.t.Fatalf("%v is stuck short of %v", s.groups[id], placement)
		}
	}
}

func TestReplicasAndLeadersSpreadEvenlyAndSafely(t *testing.T) {
	for seed := range uint64(200) {
		random := mathrand.New(mathrand.NewPCG(seed, 0))
		s := &sketch{t: t, roster: FirstView("n0", 1+random.IntN(20), record.NewestFormat).Roster}
		for range s.roster.Placements {
			s.groups = append(s.groups, &record.ReplicaReport{
				Replica: "n0/1", Members: []*record.GroupMember{{Replica: "n0/1", Votes: true}},
			})
		}
		for i := range 12 {
			if nodes := s.roster.Nodes; len(nodes) == 1 || random.IntN(3) > 0 {
				s.roster.Nodes = append(s.roster.Nodes, &record.RosterNode{Id: fmt.Sprint("n", i+1)})
			} else {
				leaving := nodes[random.IntN(len(nodes))]
				leaving.Leaving = true
				if len(nodes) >= 3 && random.IntN(2) == 0 {
					s.dead = partition.NodeID(leaving.Id)
				}
			}
			s.replan()
			s.converge()
			s.roster.Nodes = slices.DeleteFunc(s.roster.Nodes, (*record.RosterNode).GetLeaving)

			before := proto.CloneOf(s.roster)
			s.replan()
			before.Version++
			if !proto.Equal(before, s.roster) {
				t.Fatalf("seed %d: planning again has changed %v to %v", seed, before, s.roster)
			}
			var holds, leads []int
			for _, node := range s.roster.Nodes {
				p := planner{roster: s.roster}
				holds, leads = append(holds, p.holds(partition.NodeID(node.Id))),
					append(leads, p.leads(partition.NodeID(node.Id)))
			}
			if len(holds) >= 3 && (slices.Max(holds)-slices.Min(holds) > 1 || slices.Max(leads)-slices.Min(leads) > 1) {
				t.Fatalf("seed %d: the nodes hold %v and lead %v", seed, holds, leads)
			}
		}
	}
}
