package backup

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// FromData writes a backup of the most advanced replica of each partition in the data directories of one cluster.
func FromData(ctx context.Context, destination io.Writer, directories []*storage.Directory, partitions int) error {
	header := &record.BackupHeader{
		Format: uint32(record.Format2), CreatedAt: timestamppb.New(time.Now()), FromData: true,
	}
	for _, data := range directories {
		header.Format = max(header.Format, uint32(data.Format()))
	}
	var replicas []*partition.Offline
	var missing []string
	for i := range partitions {
		replica, err := mostAdvanced(directories, storage.PartitionID(i+1))
		switch {
		case err != nil:
			return err
		case replica == nil:
			missing = append(missing, strconv.Itoa(i+1))
		default:
			replicas, header.Indexes = append(replicas, replica), append(header.Indexes, replica.Index)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("no data directory that was named has received anything of partition %s: "+
			"add that of a node that has",
			strings.Join(missing, ", "))
	}
	return Write(destination, header, func(id storage.PartitionID, visit func([]*record.Write) error) error {
		return replicas[id-1].VisitLasting(func(records []*record.Write) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return visit(slices.DeleteFunc(records, actors.IsMail))
		})
	})
}

func mostAdvanced(directories []*storage.Directory, id storage.PartitionID) (best *partition.Offline, _ error) {
	for _, data := range directories {
		replica, err := partition.ReadOffline(data, id)
		if err != nil {
			return nil, err
		}
		if replica != nil && (best == nil || replica.IsAheadOf(best)) {
			best = replica
		}
	}
	return best, nil
}
