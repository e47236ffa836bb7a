package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/archive"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/storage"
)

// Extraction says what [Extract] takes from a backup.
type Extraction struct {
	WorkspaceID uint64
	// Recursive adds every workspace below it.
	Recursive bool
	// TempDir is where the records are unpacked meanwhile, unencrypted. With Recursive, it needs as much room as a
	// restore. Empty means the system's directory for temporary files.
	TempDir string
	// Progress, which may be nil, is told what has been written so far.
	Progress func(*v1.ExportCounts)
}

// Extract writes the file that ExportWorkspace would have given System when a backup was taken.
// It writes nothing before it has found the backup whole.
func Extract(
	ctx context.Context, source io.Reader, destination io.Writer, what Extraction,
) (_ *v1.ExportCounts, err error) {
	unpacked, err := os.MkdirTemp(what.TempDir, ".tenantry-extract-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(unpacked)) }()
	data, err := storage.Open(unpacked, slog.Default())
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, data.Close()) }()
	stopReleasing := data.State.ReleasePages()
	defer stopReleasing()
	header, err := unpack(ctx, source, data, what.isNeedless)
	if err != nil {
		return nil, err
	}
	stored := archive.Stored{
		State: data.State, Layout: rules.Layout(len(header.Indexes)), At: header.CreatedAt.AsTime(),
		Progress: what.Progress,
	}
	counts, err := stored.Extract(ctx, rules.WorkspaceID(what.WorkspaceID), what.Recursive, destination)
	switch {
	case errors.Is(err, reason.WorkspaceNotFound):
		return nil, fmt.Errorf("the backup has no workspace %d: check the id, or use another backup", what.WorkspaceID)
	case errors.Is(err, reason.WorkspaceNotActive):
		return nil, fmt.Errorf("workspace %d had failed, or was being destroyed: use an earlier backup",
			what.WorkspaceID)
	}
	return counts, err
}

func (e Extraction) isNeedless(stored *record.Write) bool {
	id, tag := actors.RecordIn(stored)
	return id == 0 || tag.Is(rules.Derived) || (!e.Recursive && uint64(id) != e.WorkspaceID)
}

// unpack loads a backup's records into a new data directory, but for some.
func unpack(
	ctx context.Context, source io.Reader, data *storage.Directory, isLeftOut func(*record.Write) bool,
) (*record.BackupHeader, error) {
	loader, err := data.State.NewLoader()
	if err != nil {
		return nil, err
	}
	header, err := backup.Read(source, func(id storage.PartitionID, records []*record.Write) error {
		if free, _, err := storage.DiskSpace(data.Path); err == nil && free < DefaultMinFreeDisk/2 {
			return errors.New("the disk is nearly full: make room, and try again")
		}
		return cmp.Or(ctx.Err(), loader.Write(id, slices.DeleteFunc(records, isLeftOut)))
	})
	return header, cmp.Or(err, loader.Close())
}
