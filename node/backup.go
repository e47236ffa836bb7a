package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/storage"
)

// BackupInfo describes a backup that [CheckBackup] has found whole.
type BackupInfo struct {
	// TakenAt is when the backup was taken. The records of one from data directories may be much older.
	TakenAt time.Time
	// Format is the version of the storage format.
	Format     int
	Partitions int
	Records    uint64
	// FromData says that [BackupFromData] has made it, so that [Restore] will repair it.
	FromData bool
}

// CheckBackup reads a whole backup, and returns an error if it is damaged, cut short or of a newer format.
func CheckBackup(ctx context.Context, source io.Reader) (BackupInfo, error) {
	var count uint64
	header, err := backup.Read(source, func(_ storage.PartitionID, records []*record.Write) error {
		count += uint64(len(records))
		return ctx.Err()
	})
	if err != nil {
		return BackupInfo{}, err
	}
	return BackupInfo{
		TakenAt: header.CreatedAt.AsTime(), Format: int(header.Format),
		Partitions: len(header.Indexes), Records: count, FromData: header.FromData,
	}, nil
}

// BackupFromData writes a backup from the data directories of stopped nodes, for a cluster that has lost its majority
// for good. Together they must hold every partition; of each, the most advanced replica is taken. It needs no key, and
// changes no record.
//
// Unlike the backup of a running cluster, it may lack acknowledged writes, such as one that revoked an access, and may
// have writes that were never acknowledged. Its partitions are of different moments, which [Restore] repairs.
func BackupFromData(ctx context.Context, destination io.Writer, dataDirs ...string) (err error) {
	if len(dataDirs) == 0 {
		return errors.New("name at least one data directory")
	}
	var directories []*storage.Directory
	defer func() {
		for _, data := range directories {
			err = errors.Join(err, data.Close())
		}
	}()
	var cluster *record.Identity
	for i, path := range dataDirs {
		for _, earlier := range dataDirs[:i] {
			if isSameFile(earlier, path) {
				return fmt.Errorf("%s and %s are the same directory: name it once", earlier, path)
			}
		}
		data, err := storage.OpenExisting(path, slog.Default())
		if err != nil {
			return err
		}
		directories = append(directories, data)
		identity, err := identityIn(data)
		if err != nil {
			return err
		}
		if cluster != nil && identity.ClusterId != cluster.ClusterId {
			return fmt.Errorf("%s and %s belong to different clusters: name directories of one", dataDirs[0], path)
		}
		cluster = identity
	}
	return backup.FromData(ctx, destination, directories, int(cluster.Partitions))
}

func isSameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func identityIn(data *storage.Directory) (*record.Identity, error) {
	known, err := membership.Load(data)
	if err == nil && known == nil {
		err = fmt.Errorf("%s has never been part of a cluster: name the data directory of a node that has", data.Path)
	}
	return known.GetIdentity(), err
}
