package membership

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Who a node is and what it knows of its cluster is kept twice, in the log database and in a file, so that it
// outlasts the loss of either.

const nodeFileName = "node"

var (
	identityKey = []byte("identity")
	viewKey     = []byte("view")
)

// ReadNodeFile returns nil if the file is missing or damaged.
func ReadNodeFile(data *storage.Directory) *record.NodeFile {
	content, _ := os.ReadFile(filepath.Join(data.Path, nodeFileName))
	end, known := len(content)-crc32.Size, new(record.NodeFile)
	if end <= 0 || crc32.ChecksumIEEE(content[:end]) != binary.BigEndian.Uint32(content[end:]) ||
		proto.Unmarshal(content[:end], known) != nil {
		return nil
	}
	return known
}

func writeNodeFile(data *storage.Directory, known *record.NodeFile) error {
	content, err := proto.Marshal(known)
	if err != nil {
		return err
	}
	return data.WriteFile(nodeFileName, string(binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content))))
}

// Load returns what a data directory knows of its node, or nil if it has never had one.
func Load(data *storage.Directory) (*record.NodeFile, error) {
	logged := &record.NodeFile{Identity: new(record.Identity), View: new(record.View)}
	keys := data.Log.Partition(storage.NodeSpace)
	found, err := keys.Load(identityKey, logged.Identity)
	if found && err == nil {
		found, err = keys.Load(viewKey, logged.View)
	}
	switch filed := ReadNodeFile(data); {
	case err != nil:
		return nil, err
	case !found && (filed != nil || !data.State.IsNew()):
		return nil, data.DamageIn(storage.LogFolder, "it is missing or empty")
	case !found:
		return nil, nil
	case filed != nil && !proto.Equal(filed.Identity, logged.Identity):
		return nil, data.DamageIn(storage.LogFolder, "it is that of node %s", logged.Identity.NodeId)
	case filed == nil:
		return logged, nil
	default: // The file knows more of the others, unless a start has broken off between the two writes.
		if self := partition.NodeID(filed.Identity.NodeId); locationIn(logged.View, self).
			GetStart() > locationIn(filed.View, self).GetStart() {
			filed.View = logged.View
		}
		return filed, nil
	}
}

// Save puts it in the data directory, which counts as new until then, and raises the directory's format to the
// roster's.
func Save(data *storage.Directory, known *record.NodeFile) error {
	identity, badIdentity := proto.Marshal(known.Identity)
	view, badView := proto.Marshal(known.View)
	if err := cmp.Or(badIdentity, badView, data.RaiseFormat(known.View.Roster.DirectoryFormat())); err != nil {
		return err
	}
	if err := data.Log.Write(storage.NodeSpace, &record.Write{Key: viewKey, Value: view},
		&record.Write{Key: identityKey, Value: identity}); err != nil {
		return err
	}
	return writeNodeFile(data, known)
}
