package rig

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/tenantry/tenantry/node"
)

// Backup returns a backup of the cluster.
func (c Callers) Backup() []byte {
	c.t.Helper()
	var file bytes.Buffer
	Check(c.t, c.System.Backup(c.t.Context(), &file))
	return file.Bytes()
}

// Restore fills the data directory of a node that has not run yet.
func (n *Node) Restore(backup []byte) node.Restored {
	n.t.Helper()
	return Call(node.Restore(n.t.Context(), bytes.NewReader(backup), n.Config.DataDir)).OK(n.t)
}

// SaveFormat writes the data directory of a stopped node, and a backup of it, into a folder of test data.
func (n *Node) SaveFormat(folder string, backup []byte) {
	n.t.Helper()
	if n.Tuning.WeakHashes {
		n.t.Fatal("a release writes no weak hashes, so the node must not have Tuning.WeakHashes")
	}
	Check(n.t, os.CopyFS(filepath.Join(folder, "data"), os.DirFS(n.Config.DataDir))) // It refuses to overwrite.
	Check(n.t, os.WriteFile(filepath.Join(folder, "backup"), backup, 0o600))
}
