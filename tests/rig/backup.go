package rig

import (
	"bytes"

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
