package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Restored describes what [Restore] has made.
type Restored struct {
	// TakenAt is when the backup was taken.
	TakenAt    time.Time
	Partitions int
}

// Restore makes the data directory of a new one-node cluster from a backup. The directory must be missing or empty,
// and is left as it was after an error. The cluster has new keys, so no earlier token holds; passwords and invite codes do.
func Restore(ctx context.Context, source io.Reader, dataDir string) (_ Restored, err error) {
	undo, err := makeEmptyDirectory(dataDir)
	if err != nil {
		return Restored{}, err
	}
	draft := filepath.Join(dataDir, storage.Draft)
	if err := os.Mkdir(draft, 0o700); err != nil {
		undo()
		return Restored{}, err
	}
	defer func() {
		if _ = os.RemoveAll(draft); err != nil {
			undo()
		}
	}()
	data, err := storage.Open(draft, slog.Default())
	if err != nil {
		return Restored{}, err
	}
	restored, err := load(ctx, source, data)
	if err = errors.Join(err, data.Close()); err != nil {
		return Restored{}, err
	}
	return restored, storage.Move(draft, dataDir)
}

// makeEmptyDirectory returns what removes the directories that it has had to create.
func makeEmptyDirectory(path string) (undo func(), err error) {
	var created []string
	for missing := filepath.Clean(path); !slices.Contains(created, missing); missing = filepath.Dir(missing) {
		if _, err := os.Lstat(missing); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		created = append(created, missing)
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		if entry.Name() != "lost+found" {
			return nil, fmt.Errorf("%s is not empty (it holds %q): restore into a new or empty directory", path, entry.Name())
		}
	}
	return func() {
		for _, directory := range created {
			_ = os.Remove(directory) // It fails only if somebody has put something there.
		}
	}, err
}

func load(ctx context.Context, source io.Reader, data *storage.Directory) (Restored, error) {
	header, err := backup.Read(source, func(id storage.PartitionID, records []*record.Write) error {
		if free, _, err := storage.DiskSpace(data.Path); err == nil && free < DefaultMinFreeDisk/2 {
			return errors.New("the disk is nearly full: make room, and restore again")
		}
		return cmp.Or(ctx.Err(), data.State.Write(id, records))
	})
	if err != nil {
		return Restored{}, err
	}
	key := keyring.Generate()
	keys, err := keyring.Parse(key)
	if err != nil {
		return Restored{}, err
	}
	layout := rules.Layout(len(header.Indexes))
	identity := newIdentity(keys, int(layout))
	self := partition.NodeID(identity.NodeId)
	for i, id := range layout.Registries() {
		group := storage.PartitionID(id)
		tx := rules.View(actors.StateOf(data.State.Partition(group), id), rules.Env{Self: id, Layout: layout, Now: time.Now()})
		registry.SkipIDs(tx)
		skipped, err := tx.Effects()
		err = cmp.Or(err, data.State.Write(group, actors.WritesOf(id, skipped.Changes)), partition.Adopt(data, group, membership.FoundingReplica(self), header.Indexes[i]))
		if err != nil {
			return Restored{}, err
		}
	}
	return Restored{header.CreatedAt.AsTime(), int(layout)},
		cmp.Or(data.WriteFile(SystemTokenFile, keys.SystemToken(0)+"\n"), saveIdentity(data, key, identity, membership.FirstView(self, int(layout))))
}
