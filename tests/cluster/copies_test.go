package cluster_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

// copyOf returns a node on other addresses, with a copy of a node's directory as it is now.
func copyOf(t *testing.T, original *rig.Node) *rig.Node {
	copied := rig.Prepare(t)
	var err error
	watermarks := func() string {
		return string(rig.Call(os.ReadFile(filepath.Join(original.Config.DataDir, "watermarks"))).OK(t))
	}
	// The original may be running, and a copy whose log is behind its watermarks counts as damaged.
	rig.Eventually(t, "nothing has been synced or deleted during a copy", func() bool {
		rig.Check(t, os.RemoveAll(copied.Config.DataDir))
		before := watermarks()
		err = os.CopyFS(copied.Config.DataDir, os.DirFS(original.Config.DataDir))
		return !errors.Is(err, fs.ErrNotExist) && watermarks() == before
	})
	rig.Check(t, err)
	return copied
}

func TestACopyBesideTheLiveNodeIsRefusedAndDisturbsNothing(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := settleIn(t, nodes[0])
	nodes[1].Stop()
	cold := copyOf(t, nodes[1])
	nodes[1].Start().AwaitSteady(3)
	hot, broken := copyOf(t, nodes[1]), copyOf(t, nodes[1])
	drop(t, broken, "state")
	for _, copied := range []*rig.Node{cold, hot, broken} {
		rig.Call(copied.TryStart()).Fails(t, "old copy", nodes[1].ID())
	}
	nodes[2].Crash()
	ann.writeAndCheck(nodes[1])

	nodes[0].Crash()
	nodes[1].Crash()
	rig.Call(hot.TryStart()).Fails(t, "old copy") // Although nobody can tell it now.
}

func TestANodeThatIsRolledBackWithinOneStartIsRefused(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	ann := settleIn(t, nodes[0])
	nodes[0].Settle()
	early, blind := copyOf(t, nodes[1]), copyOf(t, nodes[1])
	ann.writeAndCheck(nodes[1])
	// What the others remember must outlast their own restart.
	for _, n := range []*rig.Node{nodes[1], nodes[0], nodes[2]} {
		n.Stop()
	}
	blind.Start().Restart() // It counts its starts up while nobody is there to object.
	nodes[0].Start()
	nodes[2].Start()
	rig.Call(0, blind.AwaitFailure()).Fails(t, "old copy", "has seen this node further on")
	rig.Call(early.TryStart()).Fails(t, "old copy")
	nodes[1].Start().AwaitSteady(3)
	ann.writeAndCheck(nodes[1])
}
