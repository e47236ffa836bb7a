package backup

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"io"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Source gives visit all records of a partition, about a mebibyte at a time.
type Source func(id storage.PartitionID, visit func([]*record.Write) error) error

// Write writes a backup of as many partitions as the header has indexes.
func Write(destination io.Writer, header *record.BackupHeader, source Source) error {
	chunks, sum := bufio.NewWriterSize(destination, chunkBytes), sha256.New()
	file := io.MultiWriter(chunks, sum)
	_, _ = io.WriteString(file, magic) // The buffer remembers a failure.
	// The header leaves at once, so that the caller knows that the backup has begun.
	if err := cmp.Or(partition.WriteFrame(file, header), chunks.Flush()); err != nil {
		return err
	}
	writePart := func(records []*record.Write) error {
		if len(records) == 0 { // It would end the partition.
			return nil
		}
		return partition.WriteFrame(file, &record.BackupPart{Records: records})
	}
	for i := range header.Indexes {
		if err := source(storage.PartitionID(i+1), writePart); err != nil {
			return err
		}
		if err := partition.WriteFrame(file, &record.BackupPart{}); err != nil {
			return err
		}
	}
	_, _ = chunks.Write(sum.Sum(nil))
	return chunks.Flush()
}
