package node

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/tenantry/tenantry/internal/textfile"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/storage"
)

var identityKey = []byte("identity")

// loadIdentity returns who the node is, which on its first start is the founder of a new cluster.
func loadIdentity(data *storage.Directory, partitions int) (*record.Identity, *keyring.Keyring, error) {
	identity := new(record.Identity)
	known, err := data.Log.Partition(storage.NodeSpace).Load(identityKey, identity)
	if err != nil {
		return nil, nil, err
	}
	keys, err := loadKeys(data, !known)
	if err != nil {
		return nil, nil, err
	}
	switch {
	case !known:
		identity = &record.Identity{
			NodeId: randomID(8), ClusterId: randomID(16), Partitions: uint32(cmp.Or(partitions, DefaultPartitions)), KeyCheck: keys.Check(),
		}
		err = data.Log.Save(storage.NodeSpace, identityKey, identity)
	case !bytes.Equal(identity.KeyCheck, keys.Check()):
		err = fmt.Errorf("%s is not the cluster key that this data was written with: put the right one back", filepath.Join(data.Path, ClusterKeyFile))
	case partitions != 0 && partitions != int(identity.Partitions):
		err = fmt.Errorf("this cluster was created with %d partitions, and cannot change to %d: leave the number out", identity.Partitions, partitions)
	}
	if err != nil {
		return nil, nil, err
	}
	return identity, keys, data.WriteFile(SystemTokenFile, keys.SystemToken()+"\n")
}

func loadKeys(data *storage.Directory, mayGenerate bool) (*keyring.Keyring, error) {
	path := filepath.Join(data.Path, ClusterKeyFile)
	text, err := textfile.ReadSecret(path)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && mayGenerate:
		text = keyring.Generate()
		err = data.WriteFile(ClusterKeyFile, text+"\n")
	case missing:
		err = fmt.Errorf("the cluster key %s is missing: put it back from a copy, or from another node", path)
	}
	if err != nil {
		return nil, err
	}
	keys, err := keyring.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w", path, err)
	}
	return keys, nil
}

func randomID(length int) string { return strings.ToLower(rand.Text()[:length]) }
