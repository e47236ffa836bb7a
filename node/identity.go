package node

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tenantry/tenantry/internal/textfile"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

var identityKey = []byte("identity")

// A node that is told to join waits this long for the one that it names to start.
const joinPatience = 10 * time.Second

// loadIdentity finds out who the node is and what it knows. On its first start it founds a cluster, or asks to join one.
func (n *Node) loadIdentity(ctx context.Context, data *storage.Directory) (*record.View, error) {
	n.identity = new(record.Identity)
	known, err := data.Log.Partition(storage.NodeSpace).Load(identityKey, n.identity)
	if err != nil {
		return nil, err
	}
	key, source, err := n.findKey(data, known)
	if err != nil {
		return nil, err
	}
	if n.keys, err = keyring.Parse(key); err != nil {
		return nil, fmt.Errorf("cannot use %s: %w", source, err)
	}
	if known && !bytes.Equal(n.identity.KeyCheck, n.keys.Check()) {
		return nil, fmt.Errorf("%s is not the cluster key that this data directory was written with: use that key, or an empty directory to join another cluster", source)
	}
	var view *record.View
	if known {
		view, err = n.resume(data)
	} else {
		view, err = n.begin(ctx, data)
	}
	if err != nil {
		return nil, err
	}
	if wanted := n.config.Partitions; wanted != 0 && wanted != int(n.identity.Partitions) {
		return nil, fmt.Errorf("this cluster was created with %d partitions, and cannot change to %d: leave the number out", n.identity.Partitions, wanted)
	}
	return view, saveIdentity(data, key, n.identity, view)
}

// saveIdentity writes the identity last: until it is there, the directory counts as new.
func saveIdentity(data *storage.Directory, key string, identity *record.Identity, view *record.View) error {
	if err := cmp.Or(data.WriteFile(ClusterKeyFile, key+"\n"), membership.SaveView(data, view)); err != nil {
		return err
	}
	return data.Log.Save(storage.NodeSpace, identityKey, identity)
}

func (n *Node) findKey(data *storage.Directory, known bool) (key, source string, err error) {
	source = cmp.Or(n.config.ClusterKeyFile, filepath.Join(data.Path, ClusterKeyFile))
	key, err = textfile.ReadSecret(source)
	switch {
	case err == nil:
		return key, source, nil
	case !errors.Is(err, fs.ErrNotExist) || n.config.ClusterKeyFile != "":
		return "", "", fmt.Errorf("cannot read the cluster key: %w", err)
	case known:
		return "", "", fmt.Errorf("the cluster key %s is missing: put it back from a copy, or from another node", source)
	case n.config.Join != "":
		return "", "", errors.New("joining needs the cluster key: name a copy of a member's cluster.key as the cluster key file")
	}
	return keyring.Generate(), source, nil
}

func newIdentity(keys *keyring.Keyring, partitions int) *record.Identity {
	return &record.Identity{NodeId: randomID(8), ClusterId: randomID(16), Partitions: uint32(partitions), KeyCheck: keys.Check()}
}

func (n *Node) begin(ctx context.Context, data *storage.Directory) (*record.View, error) {
	if n.config.Join == "" {
		n.identity = newIdentity(n.keys, cmp.Or(n.config.Partitions, DefaultPartitions))
		return membership.FirstView(partition.NodeID(n.ID()), int(n.identity.Partitions)), nil
	}
	if data.IsFull() {
		return nil, fmt.Errorf("the disk of %s is nearly full, and would stop the cluster's writes: make room before joining", data.Path)
	}
	report, err := n.askToJoin()
	for deadline := time.Now().Add(joinPatience); err != nil; report, err = n.askToJoin() {
		if isRefusal(err) || time.Now().After(deadline) || ctx.Err() != nil {
			return nil, err
		}
		time.Sleep(joinPatience / 100)
	}
	n.identity = newIdentity(n.keys, len(report.View.Roster.Placements)-1)
	n.identity.ClusterId = report.ClusterId
	return report.View, nil
}

// resume needs no node to join, but heeds one that answers: it may know new addresses, or belong to another cluster.
func (n *Node) resume(data *storage.Directory) (*record.View, error) {
	view, err := membership.LoadView(data)
	if err != nil || n.config.Join == "" {
		return view, err
	}
	report, err := n.askToJoin()
	if isRefusal(err) {
		return nil, err
	}
	others := &record.View{Roster: report.GetView().GetRoster(), Addresses: slices.DeleteFunc(report.GetView().GetAddresses(),
		func(where *record.Whereabouts) bool { return where.Node == n.ID() })}
	return membership.Merge(view, others), nil
}

func isRefusal(err error) bool {
	return errors.Is(err, partition.ErrWrongKey) || errors.Is(err, partition.ErrTurnedAway)
}

func (n *Node) askToJoin() (*record.Report, error) {
	self, err := n.credentials()
	if err != nil {
		return nil, err
	}
	report, err := membership.Introduce(self, n.config.Join)
	switch {
	case err == nil:
		return report, nil
	case errors.Is(err, partition.ErrWrongKey):
		err = fmt.Errorf("%w: join with a copy of its cluster.key and an empty data directory", err)
	case !isRefusal(err):
		err = fmt.Errorf("no node answers there (%w): name the cluster address of a running node, not that of its API", err)
	}
	return nil, fmt.Errorf("cannot join %s: %w", n.config.Join, err)
}

func (n *Node) credentials() (partition.Credentials, error) {
	security, err := n.keys.PeerTLS(n.ID())
	return partition.Credentials{Node: partition.NodeID(n.ID()), ClusterID: n.identity.ClusterId, Protocol: n.tuning.Protocol, TLS: security}, err
}

func randomID(length int) string { return strings.ToLower(rand.Text()[:length]) }
