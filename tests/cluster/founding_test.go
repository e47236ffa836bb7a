package cluster_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/node/tuning"
	"github.com/tenantry/tenantry/tests/rig"
)

// keyFile returns a copy of a node's cluster key.
func keyFile(t *testing.T, of *rig.Node) string {
	path := filepath.Join(t.TempDir(), "key")
	rig.Check(t,
		os.WriteFile(path, rig.Call(os.ReadFile(filepath.Join(of.Config.DataDir, node.ClusterKeyFile))).OK(t), 0o600))
	return path
}

func TestAFirstNodeThatHasLostItsDiskFoundsNoSecondCluster(t *testing.T) {
	t.Parallel()
	first := startSmall(t).Grow(3)[0]
	first.Config.ClusterKeyFile, first.Tuning.FoundingSilence = keyFile(t, first), time.Minute
	first.Crash().Config.DataDir = t.TempDir()
	for range 2 {
		rig.Call(first.TryStart()).Fails(t, "has called", "join that cluster")
	}
}

// alike returns nodes that all have the same flags, in a list as untidy as people write them.
func alike(t *testing.T, count int) (nodes []*rig.Node) {
	source, list := startSmall(t), ""
	source.Stop()
	for range count {
		nodes = append(nodes, rig.Prepare(t))
		list += nodes[len(nodes)-1].Config.ClusterListen + ", "
	}
	for _, n := range nodes {
		n.Config.Join, n.Config.ClusterKeyFile, n.Config.Partitions = list, keyFile(t, source), 2
		n.Tuning.FoundingSilence = 100 * time.Millisecond
	}
	return nodes
}

func startTogether(t *testing.T, nodes []*rig.Node) {
	rig.Check(t, errors.Join(rig.Together(len(nodes), func(i int) (err error) {
		nodes[i].Node, err = nodes[i].TryStart()
		return err
	})...))
	for _, n := range nodes {
		n.Callers = rig.Connect(t, n.SystemToken(), n.URL())
	}
}

func TestNodesWithTheSameFlagsFoundOneClusterAndRejoinIt(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := alike(t, 3)
	startTogether(t, nodes)
	nodes[0].AwaitSteady(3)
	ann := settleIn(t, nodes[0])
	for _, n := range nodes { // Whichever has founded the cluster is among them.
		ann.writeAndCheck(n)
		lost := n.ID()
		n.Crash().Config.DataDir = t.TempDir()
		n.Start()
		rig.Call(n.System.RemoveNode(t.Context(), &v1.RemoveNodeRequest{NodeId: lost})).OK(t)
		n.AwaitSteady(3)
	}
	ann.writeAndCheck(nodes[0])
}

func TestNoClusterIsFoundedUntilAllSayThatTheyAreEmpty(t *testing.T) {
	t.Parallel()
	for name, arrange := range map[string]func([]*rig.Node) []*rig.Node{
		"one is down": func(nodes []*rig.Node) []*rig.Node { return nodes[:2] },
		"the lists differ": func(nodes []*rig.Node) []*rig.Node {
			nodes[2].Config.Join = strings.SplitN(nodes[2].Config.Join, ",", 2)[1]
			return nodes
		},
	} {
		nodes := arrange(alike(t, 3))
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		for _, err := range rig.Together(len(nodes), func(i int) error {
			return errorOf(node.Start(tuning.With(ctx, nodes[i].Tuning), nodes[i].Config))
		}) {
			if !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s: a start has ended with %v", name, err)
			}
		}
		cancel()
		for _, n := range nodes {
			rig.Call(os.Stat(filepath.Join(n.Config.DataDir, node.SystemTokenFile))).Fails(t, "no such file")
		}
	}
}

func TestSeedsThatHaveAllLostTheirDisksFoundNothingBesideALivingMember(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	key, seeds := keyFile(t, nodes[2]), nodes[0].Config.ClusterListen+","+nodes[1].Config.ClusterListen
	for _, n := range nodes[:2] {
		n.Crash().Config.DataDir = t.TempDir()
		n.Config.Join, n.Config.ClusterKeyFile, n.Tuning.FoundingSilence = seeds, key, time.Hour
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	ended := make(chan error, 2)
	for _, n := range nodes[:2] {
		go func() { ended <- errorOf(node.Start(tuning.With(ctx, n.Tuning), n.Config)) }()
	}
	for _, n := range nodes[:2] { // A node writes its token once it has a cluster, and none can be founded this soon.
		rig.Check(t, rig.Await(func() error {
			return errorOf(os.Stat(filepath.Join(n.Config.DataDir, node.SystemTokenFile)))
		}))
	}
	cancel()
	for range 2 { // They wait to be taken in by a cluster that has no majority.
		rig.ErrorIs(t, <-ended, context.Canceled)
	}
}

func TestNodesOnNewAddressesFindOneThatStartsLate(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	for _, n := range nodes {
		n.Crash().Config.ClusterListen = rig.Reserve(t).Cluster
	}
	for _, n := range nodes[1:] {
		n.Config.Join = nodes[0].Config.ClusterListen
		n.Start()
	}
	nodes[0].Start().AwaitSteady(3)
}
