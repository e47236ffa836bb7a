package cluster_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// drop stops a node, which takes a checkpoint that the log cannot replace, and deletes part of its directory.
func drop(t *testing.T, n *rig.Node, name string) {
	n.Stop()
	rig.Check(t, os.RemoveAll(filepath.Join(n.Config.DataDir, name)))
}

// rot changes a text wherever a node's tables have it, and leaves the files' times alone. It returns the last file.
func rot(t *testing.T, n *rig.Node, text string) (changed string) {
	for _, table := range rig.Call(filepath.Glob(filepath.Join(n.Config.DataDir, "state", "*.sst"))).OK(t) {
		if content := rig.Call(os.ReadFile(table)).OK(t); bytes.Contains(content, []byte(text)) {
			info, file := rig.Call(os.Stat(table)).OK(t), rig.Call(os.OpenFile(table, os.O_WRONLY, 0)).OK(t)
			rig.Call(file.Write(bytes.ReplaceAll(content, []byte(text), []byte("?"+text[1:])))).OK(t)
			rig.Check(t, errors.Join(file.Close(), os.Chtimes(table, info.ModTime(), info.ModTime())))
			changed = table
		}
	}
	rig.Contains(t, changed, ".sst")
	return changed
}

// plantNoise adds items that fill many blocks, and returns a text from the middle of them.
func plantNoise(t *testing.T, ann *rig.User, workspace uint64) (text string) {
	for i := range 20 {
		noise := rig.Noise(8000)
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
			WorkspaceId: workspace, Name: "Noise", Data: noise,
		})).OK(t)
		if i == 10 {
			text = noise.Fields["noise"].GetStringValue()[4000:4020]
		}
	}
	return text
}

func TestANodeThatHasLostAFolderTakesNewReplicas(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := settleIn(t, nodes[0])
	// In the end, no node has a file from the beginning.
	for i, lost := range []string{"state", "log", "log/000000000001.wal"} {
		n, id := nodes[i], nodes[i].ID()
		ann.writeAndCheck(n)
		drop(t, n, lost)
		n.Start().AwaitSteady(3)
		rig.Equal(t, n.ID(), id)
		rig.Call(os.Stat(filepath.Join(n.Config.DataDir, "quarantine"))).Fails(t, "no such file")
	}
	ann.writeAndCheck(nodes[0])
	nodes[0].Settle()
	found := verifyReplicas(t, nodes[0], 12)
	rig.Equal(t, found, &v1.VerifyResponse{Workspaces: found.Workspaces, Replicas: 12})
}

// verifyReplicas waits for a run that has read so many replicas, since one that is slow to answer is skipped.
func verifyReplicas(t *testing.T, n *rig.Node, replicas uint32) (found *v1.VerifyResponse) {
	t.Helper()
	rig.Eventually(t, "Verify reads every live replica", func() bool {
		found = rig.Call(n.System.Verify(t.Context(), &v1.VerifyRequest{})).OK(t)
		return found.Replicas >= replicas
	})
	return found
}

func TestAFolderThatIsDeletedUnderARunningNodeIsRebuilt(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := settleIn(t, nodes[0])
	manifest := filepath.Join(nodes[1].Config.DataDir, "state", "MANIFEST")
	rig.Check(t, os.RemoveAll(filepath.Dir(manifest)))
	rig.Check(t, rig.Await(func() error { return errorOf(os.Stat(manifest)) }))
	nodes[0].AwaitSteady(3)
	nodes[2].Crash()
	ann.writeAndCheck(nodes[1])
}

func TestARebuildThatBreaksOffIsNoOldCopy(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	drop(t, nodes[1], "state")
	draft := filepath.Join(nodes[1].Config.DataDir, ".node.new")
	nodes[1].Tuning.BeforeLogSync = func() { _ = os.Mkdir(draft, 0o700) } // Then the node file cannot be replaced.
	rig.Call(nodes[1].TryStart()).Fails(t, ".node.new")
	nodes[1].Tuning.BeforeLogSync = nil
	rig.Check(t, os.Remove(draft))
	nodes[1].Start().AwaitSteady(3)
}

func TestALeaderThatReadsDamageGivesWayAndNoCallerNotices(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 1
	nodes := first.Start().Grow(3)
	ann := first.User("ann")
	text, id := plantNoise(t, ann, ann.Profile), first.Inspect(ann.Profile).Node
	leader := nodes[slices.IndexFunc(nodes, func(n *rig.Node) bool { return n.ID() == id })]
	leader.Restart()
	first.AwaitSteady(3)
	rot(t, leader, text)

	items := rig.All(t, ann.Items(t.Context(), &v1.ListItemsRequest{WorkspaceId: ann.Profile}))
	rig.Equal(t, len(items), 20)
	if !strings.Contains(items[10].Data.String(), text) {
		t.Error("the item has changed")
	}
	first.AwaitSteady(3)
	first.Verify()
}

func TestALoneNodeStopsAtDamageAndMakesNoBackupOfIt(t *testing.T) {
	t.Parallel()
	n := startSmall(t)
	ann := n.User("ann")
	text := plantNoise(t, ann, ann.Profile)
	n.Restart()
	table := rot(t, n, text)
	rig.Call(0, n.Impatient().Backup(t.Context(), io.Discard)).Fails(t)
	for _, err := range []error{n.AwaitFailure(), errorOf(n.TryStart())} {
		rig.Call(0, err).Fails(t, table, "is damaged", "backup restore")
		rig.Equal(t, strings.Count(err.Error(), "\n"), 0)
	}
}

func errorOf[Value any](_ Value, err error) error { return err }

func TestALoneNodeRefusesADirectoryThatLacksAFolder(t *testing.T) {
	t.Parallel()
	for _, lost := range [][]string{{"state"}, {"log"}, {"state", "watermarks"}, {"log", "watermarks",
		"node"}, {"state", "log", "watermarks", "node"}} {
		n := startSmall(t)
		for _, name := range lost {
			drop(t, n, name)
		}
		for range 2 {
			rig.Call(n.TryStart()).Fails(t, "is damaged", "backup restore")
		}
	}
}

func TestADamagedNodeWaitsForOneThatIsDownAndStopsIfThatIsDamagedToo(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := settleIn(t, nodes[0])
	ann.writeAndCheck(nodes[0])
	nodes[1].Crash()
	drop(t, nodes[2], "state")
	nodes[2].Start()
	nodes[1].Start().AwaitSteady(3)
	ann.writeAndCheck(nodes[2])

	drop(t, nodes[1], "state")
	drop(t, nodes[2], "state")
	nodes[1].Start()
	nodes[2].Start()
	rig.Eventually(t, "one has stopped", func() bool { return nodes[1].Err() != nil || nodes[2].Err() != nil })
	rig.Call(0, errors.Join(nodes[1].Err(), nodes[2].Err())).Fails(t, "state is damaged", "--from-data")
	rig.Check(t, errors.Join(nodes[1].Close(), nodes[2].Close()))
	nodes[1].Node, nodes[2].Node = nil, nil
}

func TestVerifyFindsAReplicaThatDiffers(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := nodes[0].User("ann")
	nodes[2].Config.Partitions = 3
	nodes[2].Edit(func(open func(uint64) *rules.Tx) {
		rules.Items.Put(open(ann.Profile), rules.Number(uint64(7)),
			&v1.Item{Name: "Stray"})
	})
	nodes[0].AwaitSteady(3)
	problems := verifyReplicas(t, nodes[0], 12).Problems
	rig.Equal(t, rig.Map(problems, (*v1.Problem).GetRule), []string{"replicas"})
	rig.Contains(t, problems[0].Description, "against "+nodes[2].ID())

	stopped := nodes[2].ID()
	nodes[2].Stop()
	found := verifyReplicas(t, nodes[0], 8)
	want := &v1.VerifyResponse{Workspaces: found.Workspaces, Replicas: 8, SkippedReplicas: 4, Incomplete: true}
	for id := range want.SkippedReplicas {
		want.Skipped = append(want.Skipped, &v1.SkippedReplica{Partition: id, Node: stopped})
	}
	rig.Equal(t, found, want)
	drop(t, nodes[2], "state")
	nodes[2].Start().AwaitSteady(3)
	nodes[0].Verify()
}
