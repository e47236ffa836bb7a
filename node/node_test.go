package node_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestMain(m *testing.M) {
	// Proto.Actor leaves these two to end by themselves, after a second and a minute.
	goleak.VerifyTestMain(m,
		goleak.IgnoreAnyFunction("github.com/asynkron/protoactor-go/cluster.(*Cluster).StartMember"),
		goleak.IgnoreTopFunction(
			"github.com/asynkron/protoactor-go/cluster.(*Gossiper).StartGossiping.NewThrottle.func3.1"))
}

func write(t *testing.T, n *rig.Node, name, content string) {
	rig.Check(t, os.WriteFile(filepath.Join(n.Config.DataDir, name), []byte(content), 0o600))
}

func occupy(t *testing.T, address string, offset int) {
	taken := rig.Call(net.ResolveTCPAddr("tcp", address)).OK(t)
	taken.Port += offset
	listener := rig.Call(net.ListenTCP("tcp", taken)).OK(t)
	t.Cleanup(func() { _ = listener.Close() })
}

func TestAFailedStartSaysWhyInOneLine(t *testing.T) {
	for cause, c := range map[string]struct {
		arrange func(*testing.T, *rig.Node)
		words   string
	}{
		"a newer format": {func(t *testing.T, n *rig.Node) { write(t, n, "format", "99\n") },
			"run a newer tenantry"},
		"somebody's folder": {func(t *testing.T, n *rig.Node) { write(t, n, "thesis.tex", "") },
			"not a data directory"},
		"a broken restore": {func(t *testing.T, n *rig.Node) { write(t, n, storage.Draft, "") }, "restore again"},
		"a directory in use": {func(t *testing.T, n *rig.Node) { n.Config.DataDir = rig.Start(t).Config.DataDir },
			"in use by another node"},
		"the API port": {func(t *testing.T, n *rig.Node) { occupy(t, n.Config.Listen, 0) }, "the port is in use"},
		"the actors' port": {func(t *testing.T, n *rig.Node) { occupy(t, n.Config.ClusterListen, 0) },
			"the port is in use"},
		"the Raft port": {func(t *testing.T, n *rig.Node) { occupy(t, n.Config.ClusterListen, 1) },
			"the port is in use"},
		"another number of partitions": {func(_ *testing.T, n *rig.Node) {
			n.Start().Stop()
			n.Config.Partitions = 4
		}, fmt.Sprintf("created with %d partitions", rig.Partitions())},
		"another key": {func(t *testing.T, n *rig.Node) {
			n.Start().Stop()
			write(t, n, node.ClusterKeyFile, keyring.Generate())
		}, "not the cluster key"},
	} {
		t.Run(cause, func(t *testing.T) {
			n := rig.Prepare(t)
			c.arrange(t, n)
			_, err := n.TryStart()
			rig.Call(cause, err).Fails(t, c.words)
			rig.Equal(t, strings.Count(err.Error(), "\n"), 0)
		})
	}
}

func TestOnlyTheOwnerCanReadTheSecrets(t *testing.T) {
	n := rig.Start(t)
	for _, name := range []string{node.SystemTokenFile, node.ClusterKeyFile} {
		rig.Equal(t, rig.Call(os.Stat(filepath.Join(n.Config.DataDir, name))).OK(t).Mode().Perm(), 0o600)
	}
}

func TestANodeKeepsItsIdentityAndDataOnANewAddress(t *testing.T) {
	n := rig.Start(t)
	ann, id := n.User("ann"), n.ID()
	ann.Item(ann.Profile, "Kept")
	n.Config.ClusterListen = rig.Reserve(t).Cluster
	n.Restart()
	rig.Equal(t, ann.ItemNames(ann.Profile), []string{"Kept"})
	status := rig.Call(n.System.GetClusterStatus(t.Context(), &v1.GetClusterStatusRequest{})).OK(t)
	rig.Equal(t, status.Nodes, []*v1.NodeStatus{{
		Id: id, Address: n.Config.ClusterListen, ApiAddress: n.URL(), Healthy: true,
		Build: status.Nodes[0].Build, Format: uint32(record.NewestFormat),
	}})
	rig.Equal(t, len(status.Partitions), 1+rig.Partitions())
}

func TestAHealthyNodeLogsNothing(t *testing.T) {
	var log bytes.Buffer
	n := rig.Prepare(t)
	n.Config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	n.Start().User("ann").Workspace("Acme")
	n.Stop()
	rig.Equal(t, log.String(), "")
}
