package operations_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/rig"
)

func backUpData(t *testing.T, dataDirs ...string) []byte {
	var file bytes.Buffer
	rig.Check(t, node.BackupFromData(t.Context(), &file, dataDirs...))
	return file.Bytes()
}

func TestTheLastOfThreeNodesGivesItsDataAfterACrash(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 3
	first.Tuning.Trimming = partition.Trimming{Interval: 20 * time.Millisecond, Threshold: 8, Keep: 8}
	nodes := first.Start().Grow(3)
	ann := first.User("ann")
	rig.Call(first.Anonymous.CreateLogin(t.Context(), &v1.CreateLoginRequest{
		Login: "bob", Password: rig.Password, Wait: true,
	})).OK(t)
	workspaces := ann.InEachPartition(3)
	for _, workspace := range workspaces {
		ann.Add(workspace, "bob", v1.Role_ROLE_READ)
		ann.Item(workspace, "Early")
	}
	// From here on, every majority includes the survivor.
	behind := nodes[2].Crash()
	for _, workspace := range workspaces {
		ann.Item(workspace, "Late")
	}
	first.Crash()
	survivor := nodes[1].Crash()

	for _, dataDirs := range [][]string{{survivor.Config.DataDir}, {behind.Config.DataDir, survivor.Config.DataDir}} {
		file := backUpData(t, dataDirs...)
		info := rig.Call(node.CheckBackup(t.Context(), bytes.NewReader(file))).OK(t)
		rig.Equal(t, []bool{info.FromData, info.Partitions == 3, info.Records > 0}, []bool{true, true, true})
		n := restore(t, file)
		n.Verify()
		bob := rig.Call(n.Anonymous.Session(t.Context(), &v1.SignInRequest{Login: "bob", Password: rig.Password})).OK(t)
		for _, workspace := range workspaces {
			items := rig.All(t, bob.Items(t.Context(), &v1.ListItemsRequest{WorkspaceId: workspace}))
			rig.Equal(t, rig.Map(items, (*v1.Item).GetName), []string{"Early", "Late"})
			n.SignedIn("", "ann").Child(workspace, "New")
		}
		n.Verify()
		n.Stop()
	}
}

func TestABackupFromDataNamesWhatIsWrongWithItsDirectories(t *testing.T) {
	t.Parallel()
	refusal := func(dataDirs ...string) rig.Result[bool] {
		return rig.Call(false, node.BackupFromData(t.Context(), io.Discard, dataDirs...))
	}
	n, other, empty := rig.Start(t), rig.Start(t), t.TempDir()
	refusal(n.Config.DataDir).Fails(t, "in use")
	n.Stop()
	other.Stop()
	refusal().Fails(t, "at least one")
	refusal(n.Config.DataDir, other.Config.DataDir).Fails(t, "different clusters")
	refusal(n.Config.DataDir, n.Config.DataDir+"/.").Fails(t, "the same directory")
	refusal(empty).Fails(t, "not a data directory")
	refusal(filepath.Join(empty, "missing")).Fails(t, "there is no directory")
	rig.Equal(t, len(rig.Call(os.ReadDir(empty)).OK(t)), 0)

	data := rig.Call(storage.Open(other.Config.DataDir, other.Config.Logger)).OK(t)
	rig.Check(t, errors.Join(partition.Erase(data, 2, partition.Unpaced), partition.Erase(data, 3, partition.Unpaced),
		data.Close()))
	refusal(other.Config.DataDir).Fails(t, "partition 2, 3")
	rig.Check(t, os.RemoveAll(filepath.Join(other.Config.DataDir, "state")))
	refusal(other.Config.DataDir).Fails(t, "only part of one")

	backUpData(t, n.Config.DataDir)
	n.Start().Verify() // Its directory is none the worse.
}
