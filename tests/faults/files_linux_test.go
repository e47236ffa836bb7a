package faults_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestIdleConnectionsNeitherKillANodeWithFewFilesNorKeepCallersOut(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	const limit = 200
	process := rig.NewProcess(t)
	process.Binary = filepath.Join(t.TempDir(), "limited")
	rig.Check(t, os.WriteFile(process.Binary,
		fmt.Appendf(nil, "#!/bin/sh\nulimit -n %d\nexec %q \"$@\"\n", limit, rig.Binary()), 0o700))
	ann := process.Start().Connect().User("ann")
	raft := rig.Call(net.ResolveTCPAddr("tcp", process.Cluster)).OK(t)
	raft.Port++
	for _, address := range []string{process.API, process.Cluster, raft.String()} {
		for range limit {
			idle := rig.Call(net.Dial("tcp", address)).OK(t)
			defer func() { _ = idle.Close() }()
		}
	}
	for range 200 { // Enough for both databases to need new files.
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
			WorkspaceId: ann.Profile, Name: "Large", Data: rig.Noise(60_000),
		})).OK(t)
	}
	rig.Equal(t, len(process.Connect().SignedIn("", "ann").ItemNames(ann.Profile)), 200)
	if !process.IsRunning() {
		t.Fatal("the node has exited with status", process.Wait())
	}
}
