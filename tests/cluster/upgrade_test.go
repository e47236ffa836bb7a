package cluster_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func directoryFormat(t *testing.T, n *rig.Node) string {
	return strings.TrimSpace(string(rig.Call(os.ReadFile(filepath.Join(n.Config.DataDir, "format"))).OK(t)))
}

func TestTheFormatIsRaisedOnceEveryNodeHasItAndNoneHoldsIt(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions, first.Tuning.NewestFormat = 1, record.Format2
	nodes := first.Start().Grow(3)
	gone := first.User("gone").Profile
	rig.Call(first.System.DestroyWorkspace(t.Context(),
		&v1.DestroyWorkspaceRequest{WorkspaceId: gone, Wait: true})).OK(t)
	anonymize := &v1.DestroyWorkspaceRequest{WorkspaceId: gone, Anonymize: true, Wait: true}

	holder := nodes[2]
	holder.Config.HoldUpgrade = true
	for _, n := range nodes {
		n.Tuning.NewestFormat = record.Format3
		n.Restart()
		status := first.AwaitSteady(3)
		rig.Equal(t, status.Format, 2)
		rig.Equal(t, directoryFormat(t, n), "2")
	}
	// The cluster may look steady before the first node has noticed the last restart.
	rig.Eventually(t, "the holder's new build is known", func() bool { return first.Status().Nodes[2].Format == 3 })
	status := first.Status()
	rig.Equal(t, rig.Map(status.Nodes, (*v1.NodeStatus).GetHoldsUpgrade), []bool{false, false, true})
	rig.Equal(t, rig.Map(status.Nodes, (*v1.NodeStatus).GetFormat), []uint32{3, 3, 3})
	rig.Equal(t, status.Nodes[1].ApiAddress, nodes[1].URL())
	rig.Call(first.System.DestroyWorkspace(t.Context(), anonymize)).Refused(t, reason.UpgradePending, "--hold-upgrade")
	rig.Equal(t, rig.Call(node.CheckBackup(t.Context(), bytes.NewReader(first.Backup()))).OK(t).Format, 2)

	holder.Config.HoldUpgrade = false
	holder.Restart()
	for _, n := range nodes {
		rig.Eventually(t, "the format is raised", func() bool { return n.Status().Format == 3 })
		rig.Equal(t, directoryFormat(t, n), "3")
	}
	rig.Call(first.System.DestroyWorkspace(t.Context(), anonymize)).OK(t)
	rig.Equal(t, rig.Call(node.CheckBackup(t.Context(), bytes.NewReader(first.Backup()))).OK(t).Format, 3)

	old := first.Joiner()
	old.Tuning.NewestFormat = record.Format2
	rig.Call(old.TryStart()).Fails(t, "its cluster has format 3, and this build reads format 2")
}

func TestALoneNodeHasRaisedItsFormatWhenItIsReady(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Config.Partitions, n.Tuning.NewestFormat = 1, record.Format2
	n.Start()
	n.Tuning.NewestFormat, n.Config.HoldUpgrade = record.Format3, true
	n.Restart()
	rig.Equal(t, n.Status().Format, 2)
	n.Config.HoldUpgrade = false
	n.Restart()
	rig.Equal(t, n.Status().Format, 3)
}
