package membership

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/assert"
)

var seeds = flag.Uint64("seeds", defaultSeeds(), "how many seeds each scenario of placement is simulated with")

func defaultSeeds() uint64 {
	if os.Getenv("TENANTRY_LONG_TESTS") != "" {
		return 100
	}
	return 2
}

// scenario is what happens to a cluster at rest, whose nodes are in these domains.
type scenario struct {
	domains []string
	play    func(*sketch)
}

var (
	fiveNodes    = make([]string, 5)
	threeDomains = []string{"a", "a", "b", "b", "c", "c"}
)

func (s *sketch) anyLiving() *sketchNode {
	living := slices.DeleteFunc(slices.Clone(s.nodes),
		func(n *sketchNode) bool { return n.isDead || entryIn(s.roster, n.id) == nil })
	return living[s.random.IntN(len(living))]
}

// runUntilReplacing returns when the first replica of a silent node is being replaced.
func (s *sketch) runUntilReplacing(silent *sketchNode) {
	isReplaced := func(placement *record.Placement) bool { return placement.Replaces == string(silent.id) }
	for range 3 * sketchPatience {
		if slices.ContainsFunc(s.roster.Placements, isReplaced) {
			return
		}
		s.run(1)
	}
	s.violate("%s is not replaced", silent.id)
}

func (s *sketch) reviveAll() {
	for _, n := range s.nodes {
		n.isDead, n.side = false, 0
	}
}

var scenarios = map[string]scenario{
	"a node flaps": {fiveNodes, func(s *sketch) {
		flapping := s.anyLiving()
		held := s.replicasOf(flapping)
		for range 6 {
			flapping.isDead = true
			s.run(1 + s.random.IntN(sketchPatience-1))
			flapping.isDead = false
			s.run(1 + s.random.IntN(3))
		}
		if now := s.replicasOf(flapping); !slices.Equal(now, held) {
			s.violate("a node that was never silent for long has gone from %v to %v", held, now)
		}
	}},
	"nodes flap during a replacement": {fiveNodes, func(s *sketch) {
		dead := s.anyLiving()
		dead.isDead = true
		s.runUntilReplacing(dead)
		for range 10 {
			flapping := s.anyLiving()
			flapping.isDead = true
			s.run(1 + s.random.IntN(10))
			flapping.isDead = false
			s.run(s.random.IntN(6))
		}
	}},
	"a domain is lost, and comes back": {threeDomains, func(s *sketch) {
		lost := s.anyLiving().domain
		for _, n := range s.nodes {
			n.isDead = n.domain == lost
		}
		s.settle()
		s.reviveAll()
	}},
	"one of four domains is lost": {append([]string{"d"}, threeDomains...), func(s *sketch) {
		lost := s.anyLiving().domain
		for _, n := range s.nodes {
			n.isDead = n.domain == lost
		}
	}},
	"a cut heals during a replacement": {fiveNodes, func(s *sketch) {
		cutOff := s.anyLiving()
		cutOff.side = 1
		s.runUntilReplacing(cutOff)
		s.run(s.random.IntN(12))
		cutOff.side = 0
		s.run(3)
		if entryIn(s.roster, cutOff.id).PresumedDead {
			s.violate("%s is back, and still presumed dead", cutOff.id)
		}
	}},
	"two nodes die, one after the other": {fiveNodes, func(s *sketch) {
		s.anyLiving().isDead = true
		s.settle()
		s.anyLiving().isDead = true
	}},
	"a second node dies during a replacement, and comes back": {fiveNodes, func(s *sketch) {
		first := s.anyLiving()
		first.isDead = true
		s.runUntilReplacing(first)
		s.run(s.random.IntN(20))
		second := s.anyLiving()
		second.isDead = true
		s.run(3 * sketchPatience)
		second.isDead = false
	}},
	"a node dies while another joins": {fiveNodes[:4], func(s *sketch) {
		s.join("")
		s.run(s.random.IntN(15))
		s.anyLiving().isDead = true
	}},
	"a node dies while a fourth joins": {fiveNodes[:3], func(s *sketch) {
		s.join("")
		s.run(s.random.IntN(25))
		s.anyLiving().isDead = true
	}},
	"a node dies while each domain gains one": {[]string{"a", "b", "c"}, func(s *sketch) {
		for _, domain := range []string{"a", "b", "c"} {
			s.join(domain)
		}
		s.run(s.random.IntN(25))
		s.anyLiving().isDead = true
	}},
	"one of four nodes comes back during its replacement, and another dies": {fiveNodes[:4], func(s *sketch) {
		first := s.anyLiving()
		first.isDead = true
		s.runUntilReplacing(first)
		s.run(s.random.IntN(15))
		second := s.anyLiving()
		first.isDead = false
		s.run(s.random.IntN(5))
		second.isDead = true
	}},
	"a node without room joins, and another dies": {fiveNodes[:4], func(s *sketch) {
		doomed := s.anyLiving()
		s.join("").hasNoRoom = true
		s.run(s.random.IntN(15))
		doomed.isDead = true
	}},
	"nodes without room join before those with room": {fiveNodes[:1], func(s *sketch) {
		for _, hasNoRoom := range []bool{true, s.random.IntN(2) == 0, false, false} {
			s.join("").hasNoRoom = hasNoRoom
			s.run(s.random.IntN(15))
		}
	}},
	"most nodes are cut off": {make([]string, 7), func(s *sketch) {
		for _, i := range s.random.Perm(len(s.nodes))[:4] {
			s.nodes[i].side = 1 + i
		}
		s.run(3 * sketchPatience)
		s.reviveAll()
	}},
	"anything happens": {threeDomains, func(s *sketch) {
		for range 15 {
			switch n := s.nodes[s.random.IntN(len(s.nodes))]; s.random.IntN(5) {
			case 0:
				n.isDead = true
			case 1:
				n.side = 1
			case 2:
				s.reviveAll()
			default:
				n.isDead, n.side = false, 0
			}
			s.run(s.random.IntN(2 * sketchPatience))
		}
		s.reviveAll()
	}},
}

// simulate returns the first violation. Plant changes the code under test.
func (c scenario) simulate(seed uint64, plant func(*sketch)) error {
	s := newSketch(seed, record.NewestFormat, c.domains[0])
	plant(s)
	for _, domain := range c.domains[1:] {
		s.join(domain)
	}
	s.settle()
	c.play(s)
	s.settle()
	return s.violation
}

func TestTheClusterRepairsItselfAndLosesNoLiveCopy(t *testing.T) {
	for name, c := range scenarios {
		t.Run(name, func(t *testing.T) {
			for seed := range *seeds {
				if err := c.simulate(seed, func(*sketch) {}); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
		})
	}
}

func TestADeathInTheMiddleOfAMoveLeavesThreeLiveVoters(t *testing.T) {
	for name, seed := range map[string]uint64{
		"a node dies while a fourth joins": 3, "a node dies while each domain gains one": 44,
	} {
		assert.Check(t, scenarios[name].simulate(seed, func(*sketch) {}))
	}
}

// misjudging has the planner get every node's condition wrong in some way.
func misjudging(distort func(*condition)) func(*sketch) {
	return func(s *sketch) {
		s.plan = func(roster *record.Roster, known situation) {
			for id, node := range known.nodes {
				distort(&node)
				known.nodes[id] = node
			}
			plan(roster, known)
		}
	}
}

func TestTheSimulationCatchesEachPlantedBug(t *testing.T) {
	for name, c := range map[string]struct {
		plant          func(*sketch)
		scenario, want string
	}{
		"no patience": {
			misjudging(func(node *condition) { node.isOverdue = node.isDown }), "a node flaps", "given up too soon",
		},
		"endless patience": {
			misjudging(func(node *condition) { node.isOverdue = false }), "one of four domains is lost", "is left with",
		},
		"no domains": {
			misjudging(func(node *condition) { node.domain = "" }), "one of four domains is lost", "lies in only",
		},
		"room is taken for granted": {
			misjudging(func(node *condition) { node.lacksRoom = false }),
			"a node without room joins, and another dies", "is left with",
		},
		"no turns": {func(s *sketch) { s.plan = planAtOnce }, "a node dies while another joins", "made at once"},
		"a leader that has gone still counts": {func(s *sketch) {
			last := make([]*record.ReplicaReport, len(s.groups))
			s.plan = func(roster *record.Roster, known situation) {
				for id, leader := range known.leaders {
					last[id] = cmp.Or(leader, last[id])
				}
				plan(roster, situation{last, known.nodes})
			}
		}, "a second node dies during a replacement, and comes back", "without a majority"},
		"the old replica goes before the new one is filled": {func(s *sketch) {
			s.nextMove = func(
				leader *record.ReplicaReport, roster *record.Roster, isFit func(partition.NodeID) bool,
			) (move, partition.ReplicaID) {
				for _, member := range leader.Members {
					replaced := roster.Placements[leader.Partition].Replaces
					if member.Votes && member.Replica != leader.Replica && string(nodeOf(member.Replica)) == replaced {
						return remove, partition.ReplicaID(member.Replica)
					}
				}
				return nextMove(leader, roster, isFit)
			}
		}, "a node dies while another joins", "from 3 to 2 live copies"},
	} {
		t.Run(name, func(t *testing.T) {
			var found []string
			for seed := uint64(0); seed < 20 && !strings.Contains(strings.Join(found, ""), c.want); seed++ {
				found = append(found, fmt.Sprint(scenarios[c.scenario].simulate(seed, c.plant)))
			}
			assert.Contains(t, strings.Join(found, "\n"), c.want)
		})
	}
}

func TestReplicasAndLeadersSpreadEvenlyAsNodesComeAndGo(t *testing.T) {
	for seed := range 2 * *seeds {
		s := newSketch(seed, []record.Format{record.Format2, record.NewestFormat}[seed%2], "")
		for range 12 {
			if len(s.roster.Nodes) == 1 || s.random.IntN(3) > 0 {
				s.join("")
			} else {
				leaving := s.anyLiving()
				leaving.isDead = len(s.roster.Nodes) >= 3 && s.random.IntN(2) == 0
				s.amend(func(roster *record.Roster) { entryIn(roster, leaving.id).Leaving = true })
			}
			s.settle()
			s.amend(func(roster *record.Roster) {
				roster.Nodes = slices.DeleteFunc(roster.Nodes, (*record.RosterNode).GetLeaving)
			})
			holds, leads := map[partition.NodeID]int{}, map[partition.NodeID]int{}
			for _, entry := range s.roster.Nodes {
				id := partition.NodeID(entry.Id)
				holds[id], leads[id] = len(s.replicasOf(s.node(id))), 0
			}
			for id, g := range s.groups {
				leads[nodeOf(g.leader)]++
				if !isPlaced(g.report, s.roster.Placements[id]) {
					s.violate("%v is stuck short of %v", g.report, s.roster.Placements[id])
				}
			}
			if len(holds) >= 3 && (spanOf(holds) > 1 || spanOf(leads) > 1) {
				s.violate("the nodes hold %v and lead %v", holds, leads)
			}
		}
		if s.violation != nil {
			t.Fatalf("seed %d: %v", seed, s.violation)
		}
	}
}

func spanOf(counts map[partition.NodeID]int) int {
	sorted := slices.Sorted(maps.Values(counts))
	return sorted[len(sorted)-1] - sorted[0]
}

func TestNothingThatTheLastReleaseWouldMisreadIsPlannedBeforeTheFormatIsRaised(t *testing.T) {
	s := newSketch(1, record.Format2, "a")
	s.plan = func(roster *record.Roster, known situation) {
		plan(roster, known)
		assert.Equal(t, slices.IndexFunc(roster.Placements, hasMovesLeft), -1)
		for _, node := range roster.Nodes {
			assert.Equal(t, node, &record.RosterNode{Id: node.Id})
		}
	}
	for _, domain := range threeDomains {
		s.join(domain)
	}
	s.run(3 * sketchPatience)
	dead := s.nodes[1]
	held := s.replicasOf(dead)
	dead.isDead = true
	s.run(3 * sketchPatience)
	assert.Equal(t, s.replicasOf(dead), held)

	s.plan = plan
	s.amend(func(roster *record.Roster) { roster.Format = uint32(record.Format3) })
	s.settle()
	assert.Check(t, s.violation)
	assert.Equal(t, s.replicasOf(dead), nil)
}
