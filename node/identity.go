package node

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/internal/textfile"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// identify finds out who the node is and what it knows. On its first start, for which known is nil, it founds a cluster
// or asks to join one. It writes nothing to the databases.
func (n *Node) identify(
	ctx context.Context, known *record.NodeFile, logVersion uint64,
) (_ *record.NodeFile, err error) {
	key, source, err := n.findKey(known != nil)
	if err != nil {
		return nil, err
	}
	keys, err := keyring.Parse(key)
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w", source, err)
	}
	switch {
	case known == nil:
		known, err = n.begin(ctx, keys, source == "")
	case !bytes.Equal(known.Identity.KeyCheck, keys.Check()):
		err = fmt.Errorf("%s is not the cluster key that this data directory was written with: use that key, "+
			"or an empty directory to join another cluster", source)
	default:
		err = n.resume(keys, known, logVersion)
	}
	if err != nil {
		return nil, err
	}
	if wanted := n.config.Partitions; wanted != 0 && wanted != int(known.Identity.Partitions) {
		return nil, fmt.Errorf("this cluster was created with %d partitions, and cannot change to %d: "+
			"leave the number out", known.Identity.Partitions, wanted)
	}
	if n.identity == nil {
		n.identity, n.keys = known.Identity, keys
	}
	return known, n.data.WriteFile(ClusterKeyFile, key+"\n")
}

// saveIdentity writes the identity last: until it is there, the directory counts as new.
func saveIdentity(data *storage.Directory, key string, identity *record.Identity, view *record.View) error {
	if err := data.WriteFile(ClusterKeyFile, key+"\n"); err != nil {
		return err
	}
	return membership.Save(data, &record.NodeFile{Identity: identity, View: view})
}

// findKey returns no source for a key that it has made.
func (n *Node) findKey(isKnown bool) (key, source string, err error) {
	source = cmp.Or(n.config.ClusterKeyFile, filepath.Join(n.data.Path, ClusterKeyFile))
	key, err = textfile.ReadSecret(source)
	switch {
	case err == nil:
		return key, source, nil
	case !errors.Is(err, fs.ErrNotExist) || n.config.ClusterKeyFile != "":
		return "", "", fmt.Errorf("cannot read the cluster key: %w", err)
	case isKnown:
		return "", "", fmt.Errorf("the cluster key %s is missing: put it back from a copy, or from another node",
			source)
	case n.config.Join != "":
		return "", "", errors.New("joining needs the cluster key: " +
			"name a copy of a member's cluster.key as the cluster key file")
	}
	return keyring.Generate(), "", nil
}

func newIdentity(keys *keyring.Keyring, partitions int) *record.Identity {
	return &record.Identity{
		NodeId: randomID(8), ClusterId: randomID(16), Partitions: uint32(partitions), KeyCheck: keys.Check(),
	}
}

// begin founds a cluster at once only with a new key. With any other, one may exist whose first node has lost its disk.
func (n *Node) begin(ctx context.Context, keys *keyring.Keyring, isNewKey bool) (*record.NodeFile, error) {
	if free, _, err := n.tuning.Housekeeping.Measure(n.data.Path); err == nil && free < n.config.MinFreeDisk &&
		n.config.Join != "" {
		return nil, fmt.Errorf("the disk of %s is nearly full, and would stop the cluster's writes: "+
			"make room before joining", n.data.Path)
	}
	identity := newIdentity(keys, cmp.Or(n.config.Partitions, DefaultPartitions))
	var member *record.Report
	if !isNewKey {
		var err error
		member, err = n.discover(ctx, keys, &record.Identity{NodeId: identity.NodeId})
		if err != nil {
			return nil, err
		}
	}
	if member == nil {
		view := membership.FirstView(partition.NodeID(identity.NodeId), int(identity.Partitions), n.tuning.NewestFormat)
		return &record.NodeFile{Identity: identity, View: view}, nil
	}
	identity.ClusterId, identity.Partitions = member.ClusterId, uint32(len(member.View.Roster.Placements)-1)
	return &record.NodeFile{Identity: identity, View: member.View}, nil
}

func (n *Node) discover(
	ctx context.Context, keys *keyring.Keyring, applicant *record.Identity,
) (*record.Report, error) {
	self, err := n.credentials(keys, applicant)
	discovery := &membership.Discovery{
		Self: self, Seeds: n.config.seeds(), Silence: n.tuning.FoundingSilence, Logger: n.config.Logger,
	}
	if _, port, _ := net.SplitHostPort(n.config.ClusterListen); port != "0" && err == nil {
		discovery.Listener, err = listenToRaft(n.config.ClusterListen)
	}
	if err != nil {
		return nil, err
	}
	return discovery.Run(ctx)
}

// resume needs no other node, but heeds those that answer: they may know new addresses, or that this directory is a
// copy.
func (n *Node) resume(keys *keyring.Keyring, known *record.NodeFile, logVersion uint64) error {
	self, err := n.credentials(keys, known.Identity)
	if err != nil {
		return err
	}
	seeds := n.config.seeds()
	addresses := slices.Clone(seeds)
	for _, where := range known.View.Addresses { // Its own last one too, where the original of a copy would be.
		if len(known.View.Addresses) > 1 && !slices.Contains(addresses, where.Address) {
			addresses = append(addresses, where.Address)
		}
	}
	answers, errs := membership.Introduce(self, addresses)
	answers = slices.DeleteFunc(answers, func(answer *record.Report) bool { return answer.GetView() == nil })
	for i, seed := range seeds {
		if len(answers) == 0 && membership.IsRefusal(errs[i]) && !errors.Is(errs[i], partition.ErrOtherProtocol) {
			return membership.ExplainJoin(seed, errs[i])
		}
	}
	for _, answer := range answers {
		known.View, _ = membership.Merge(self.Node, known.View, answer.View)
	}
	return membership.CheckNotCopied(n.data, known, logVersion, answers)
}

func (n *Node) credentials(keys *keyring.Keyring, identity *record.Identity) (partition.Credentials, error) {
	security, err := keys.PeerTLS(identity.NodeId)
	return partition.Credentials{
		Node: partition.NodeID(identity.NodeId), ClusterID: identity.ClusterId, TLS: security,
		Protocol: n.tuning.Protocol, NewestFormat: n.tuning.NewestFormat,
	}, err
}

func randomID(length int) string { return strings.ToLower(rand.Text()[:length]) }
