// Package cluster_test joins, stops and removes nodes inside the test's process. tests/faults does worse to real
// processes.
package cluster_test

import (
	"crypto/tls"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/rig"
)

// everywhere is a login with a workspace in each partition.
type everywhere struct {
	*rig.User
	t          *testing.T
	workspaces []uint64
	written    int
}

func settleIn(t *testing.T, n *rig.Node) *everywhere {
	e := &everywhere{User: n.User("ann"), t: t}
	e.workspaces = e.InEachPartition(len(n.Status().Partitions) - 1)
	return e
}

// writeAndCheck adds an item to each workspace, and looks that all earlier ones are there.
func (e *everywhere) writeAndCheck(through *rig.Node) {
	e.t.Helper()
	e.Client = through.Anonymous.As(e.Bearer)
	e.written++
	for _, workspace := range e.workspaces {
		e.Item(workspace, "Kept")
		rig.Equal(e.t, len(e.ItemNames(workspace)), e.written)
	}
}

func startSmall(t *testing.T) *rig.Node {
	n := rig.Prepare(t)
	n.Config.Partitions = 3
	return n.Start()
}

func remove(t *testing.T, through *rig.Node, id string) rig.Result[*v1.RemoveNodeResponse] {
	return rig.Call(through.System.RemoveNode(t.Context(), &v1.RemoveNodeRequest{NodeId: id}))
}

func TestDataSpreadsOverFiveNodesFromATrimmedLogAndComesBackToOne(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = rig.Size(4, 10)
	first.Tuning.Trimming = partition.Trimming{Interval: 20 * time.Millisecond, Threshold: 8, Keep: 8}
	ann := settleIn(t, first.Start())
	for range 20 {
		ann.writeAndCheck(first)
	}
	first.Restart() // It takes a checkpoint, so the others can have the beginning only as a snapshot.
	nodes := first.Grow(5)
	holds, leads := map[string]int{}, map[string]int{}
	for _, group := range first.AwaitSteady(5).Partitions {
		rig.Equal(t, len(group.Voters), 3)
		leads[group.Leader]++
		for _, voter := range group.Voters {
			holds[voter]++
		}
	}
	rig.Equal(t, slices.Sorted(maps.Values(holds)), rig.Size([]int{3, 3, 3, 3, 3}, []int{6, 6, 7, 7, 7}))
	rig.Equal(t, slices.Sorted(maps.Values(leads)), rig.Size([]int{1, 1, 1, 1, 1}, []int{2, 2, 2, 2, 3}))
	for _, n := range nodes {
		ann.writeAndCheck(n)
		rig.Equal(t, n.Inspect(ann.Profile).Workspace.Name, "ann")
	}
	rig.Eventually(t, "every leader has actors", func() bool { // An election ends those of its partition.
		ann.writeAndCheck(nodes[4])
		hosts := rig.Map(rig.All(t, nodes[4].System.Actors(t.Context(), nil)), (*v1.Actor).GetNode)
		return len(slices.Compact(slices.Sorted(slices.Values(hosts)))) == min(5, first.Config.Partitions)
	})

	for _, leaving := range nodes[:4] {
		remove(t, nodes[4], leaving.ID()).OK(t)
		<-leaving.Failed()
		rig.ErrorIs(t, leaving.Err(), node.ErrRemoved)
		leaving.Stop()
		ann.writeAndCheck(nodes[4])
	}
	remove(t, nodes[4], nodes[4].ID()).Refused(t, reason.MajorityNeeded, "last node")
	nodes[4].Restart()
	nodes[4].Verify()
}

func TestASecondNodeAloneDoesNotVote(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := startSmall(t)
	ann := settleIn(t, first)
	second := first.Grow(2)[1]
	ann.writeAndCheck(second)
	for _, group := range second.Status().Partitions {
		rig.Equal(t, group.Voters, []string{first.ID()})
	}
	second.Crash()
	first.Restart()
	ann.writeAndCheck(first)

	// Nor does a third, while the second is down.
	ann.writeAndCheck(first.Joiner().Start())
	rig.Equal(t, first.Status().Partitions[1].Voters, []string{first.ID()})
	second.Start()
	rig.Equal(t, len(first.AwaitSteady(3).Partitions[1].Voters), 3)
}

func TestADeadNodeIsReplacedAndCannotComeBack(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann, dead := settleIn(t, nodes[0]), nodes[0].ID()
	key := filepath.Join(nodes[1].Config.DataDir, node.ClusterKeyFile)
	nodes[0].Crash()
	ann.writeAndCheck(nodes[1])
	rig.Eventually(t, "a live node cannot be removed", func() bool { return !nodes[1].Status().Nodes[0].Healthy })
	remove(t, nodes[1], nodes[2].ID()).Refused(t, reason.MajorityNeeded, dead)

	// An emptied directory on the same address is a new node.
	old := nodes[0].Config.DataDir
	nodes[0].Config.DataDir, nodes[0].Config.Join, nodes[0].Config.ClusterKeyFile = t.TempDir(),
		nodes[1].ClusterAddress(), key
	rig.NotEqual(t, nodes[0].Start().ID(), dead)
	rig.Eventually(t, "all but the dead node are healthy", func() bool {
		return slices.Equal(rig.Map(nodes[1].Status().Nodes, (*v1.NodeStatus).GetHealthy),
			[]bool{false, true, true, true})
	})
	remove(t, nodes[0], dead).OK(t)
	remove(t, nodes[0], dead).OK(t)
	nodes[0].AwaitSteady(3)
	nodes[2].Crash()
	ann.writeAndCheck(nodes[0])

	ghost := rig.Prepare(t)
	ghost.Config.DataDir = old
	// It may hear of its removal just after its start, or just before the end of it.
	if started, err := ghost.TryStart(); err == nil {
		<-started.Failed()
		rig.Check(t, started.Close())
	}
	rig.Call(ghost.TryStart()).Fails(t, "removed from its cluster")
}

func TestNoNodeIsRemovedWhileAPartitionHasLostItsMajority(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := rig.Start(t).Grow(5)
	groups := nodes[0].Status().Partitions
	// Two voters of a partition, without whom the roster keeps its majority.
	var lost []string
	for _, group := range groups[1:] {
		if i := slices.IndexFunc(group.Voters,
			func(voter string) bool { return !slices.Contains(groups[0].Voters, voter) }); i >= 0 {
			lost = []string{group.Voters[i], group.Voters[(i+1)%3]}
		}
	}
	var survivors []*rig.Node
	for _, n := range nodes {
		if slices.Contains(lost, n.ID()) {
			n.Crash()
		} else {
			survivors = append(survivors, n)
		}
	}
	for _, n := range survivors {
		rig.Eventually(t, "it has not heard from them for a while", func() bool {
			return !slices.ContainsFunc(n.Status().Nodes,
				func(other *v1.NodeStatus) bool { return other.Healthy && slices.Contains(lost, other.Id) })
		})
	}
	remove(t, survivors[0], lost[0]).Refused(t, reason.MajorityNeeded, "has lost its majority")
}

func TestAJoiningNodeIsReadyOnlyOnceItHoldsItsCopies(t *testing.T) {
	t.Parallel()
	first := startSmall(t)
	settleIn(t, first)
	second := first.Joiner().Start()
	for _, group := range first.Status().Partitions {
		rig.Equal(t, rig.Map(group.Replicas, (*v1.ReplicaStatus).GetNode), []string{first.ID(), second.ID()})
	}
}

func TestAMinorityAnswersNothingAndNodesReturnOnNewAddresses(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := settleIn(t, nodes[0])
	ann.writeAndCheck(nodes[0])
	nodes[1].Crash()
	nodes[2].Crash()
	impatient := nodes[0].Impatient()
	for _, err := range rig.Together(len(ann.workspaces), func(i int) error {
		_, err := impatient.ListItems(t.Context(), &v1.ListItemsRequest{WorkspaceId: ann.workspaces[i]})
		return err
	}) {
		rig.Call(0, err).Refused(t, reason.PartitionUnavailable)
	}
	for _, n := range nodes[1:] {
		n.Config.ClusterListen, n.Config.Join = rig.Reserve(t).Cluster, ""
		n.Start()
	}
	nodes[0].AwaitSteady(3)
	nodes[0].Crash()
	ann.writeAndCheck(nodes[2])
}

func TestAJoinIsRefusedWithItsCause(t *testing.T) {
	t.Parallel()
	first, foreign := startSmall(t), startSmall(t)
	twin := rig.Prepare(t) // Another cluster with the same key.
	twin.Config.ClusterKeyFile = first.Joiner().Config.ClusterKeyFile
	twin.Tuning.FoundingSilence = 0
	twin.Start().Stop()
	foreign.Stop()
	for words, arrange := range map[string]func(*rig.Node){
		"has another cluster key": func(n *rig.Node) {
			n.Config.ClusterKeyFile = foreign.Joiner().Config.ClusterKeyFile
		},
		"needs the cluster key":      func(n *rig.Node) { n.Config.ClusterKeyFile = "" },
		"is not the cluster key":     func(n *rig.Node) { n.Config.DataDir = foreign.Config.DataDir },
		"belongs to another cluster": func(n *rig.Node) { n.Config.DataDir = twin.Config.DataDir },
		"run the same version":       func(n *rig.Node) { n.Tuning.Protocol++ },
		"created with 3 partitions":  func(n *rig.Node) { n.Config.Partitions = 4 },
		"nearly full":                func(n *rig.Node) { n.Config.MinFreeDisk = 1 << 60 },
		"every interface":            func(n *rig.Node) { n.Config.ClusterAdvertise = "0.0.0.0:7421" },
	} {
		joiner := first.Joiner()
		arrange(joiner)
		rig.Call(joiner.TryStart()).Fails(t, words)
	}
	rig.Equal(t, len(first.Status().Nodes), 1)
}

func TestBothClusterPortsWantTheClusterKey(t *testing.T) {
	t.Parallel()
	actorsAt := rig.Call(net.ResolveTCPAddr("tcp", startSmall(t).ClusterAddress())).OK(t)
	stranger := &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"h2"}, Certificates: []tls.Certificate{
		rig.NewCertificate(t).Pair,
	}}
	for _, port := range []int{actorsAt.Port, actorsAt.Port + 1} {
		connection := rig.Call(tls.Dial("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)), stranger)).OK(t)
		rig.Call(connection.Read(make([]byte, 1))).Fails(t, "tls:", "certificate")
		_ = connection.Close()
	}
}
