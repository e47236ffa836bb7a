package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// A backup is this line, a BackupHeader, each partition's BackupParts, and the SHA-256 of all that.
const magic = "tenantry backup\n"

var errDamaged = errors.New("the backup is damaged or cut short: use another copy")

// Read gives load every record of a backup. They count only if it returns nil, since the checksum comes last.
func Read(source io.Reader, load func(storage.PartitionID, []*record.Write) error) (*record.BackupHeader, error) {
	buffered, sum := bufio.NewReaderSize(source, chunkBytes), sha256.New()
	file, header, start := io.TeeReader(buffered, sum), new(record.BackupHeader), make([]byte, len(magic))
	if _, err := io.ReadFull(file, start); string(start) != magic {
		return nil, explain(err, errors.New("it is not a Tenantry backup, or its beginning is damaged"))
	}
	switch err := partition.ReadFrame(file, header); {
	case record.Format(header.Format) > record.NewestFormat:
		return nil, fmt.Errorf("the backup has format %d, and this build reads format %d: run a newer tenantry",
			header.Format, record.NewestFormat)
	case err != nil || len(header.Indexes) == 0 || len(header.Indexes) > storage.MaxPartitions:
		return nil, explain(err, errDamaged)
	}
	for id := storage.PartitionID(1); int(id) <= len(header.Indexes); {
		var part record.BackupPart
		if err := partition.ReadFrame(file, &part); err != nil || slices.ContainsFunc(part.Records, isUnsound) {
			return nil, explain(err, errDamaged)
		}
		if len(part.Records) == 0 {
			id++
		} else if err := load(id, part.Records); err != nil {
			return nil, err
		}
	}
	if rest, err := io.ReadAll(io.LimitReader(buffered, sha256.Size+1)); err != nil ||
		!bytes.Equal(rest, sum.Sum(nil)) {
		return nil, explain(err, errDamaged)
	}
	return header, nil
}

func isUnsound(stored *record.Write) bool {
	const longestKey = 16 << 10
	return len(stored.Key) == 0 || len(stored.Key) > longestKey
}

// explain tells a file that cannot be read from one that holds the wrong bytes.
func explain(err, otherwise error) error {
	if _, is := errors.AsType[*fs.PathError](err); is {
		return err
	}
	return otherwise
}
