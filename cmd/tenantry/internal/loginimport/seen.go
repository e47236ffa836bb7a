package loginimport

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

const (
	digestSize   = 16
	slotSize     = digestSize + 8 // A digest and a row number, which is 0 in a free slot.
	bucketSize   = 32 * slotSize
	firstBuckets = 256
)

// seen remembers each login's first row in a temporary file, so that memory does not grow with the import.
// The file is a series of hash tables, each twice the size of the one before. A login goes into the first with room.
type seen struct {
	file   *os.File
	bucket [bucketSize]byte
}

func newSeen() (*seen, error) {
	file, err := os.CreateTemp("", "tenantry-import")
	if err != nil {
		return nil, errNoScratch(err)
	}
	_ = os.Remove(file.Name()) // Where the system allows it, even a kill then leaves nothing behind.
	return &seen{file: file}, nil
}

func errNoScratch(cause error) error { return fmt.Errorf("cannot use a temporary file: %w", cause) }

func (s *seen) close() { _, _ = s.file.Close(), os.Remove(s.file.Name()) }

// add records a login's row. It returns the earlier row with the same login, or 0 if there is none.
func (s *seen) add(login string, row int) (int, error) {
	sum := sha256.Sum256([]byte(login))
	digest, spread := sum[:digestSize], binary.BigEndian.Uint64(sum[digestSize:])
	for buckets := uint64(firstBuckets); ; buckets *= 2 {
		offset := int64(buckets-firstBuckets+spread%buckets) * bucketSize
		filled, err := s.file.ReadAt(s.bucket[:], offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, errNoScratch(err)
		}
		clear(s.bucket[filled:])
		for slot := range slices.Chunk(s.bucket[:], slotSize) {
			switch earlier := binary.BigEndian.Uint64(slot[digestSize:]); {
			case earlier == 0:
				if _, err := s.file.WriteAt(binary.BigEndian.AppendUint64(digest, uint64(row)), offset); err != nil {
					return 0, errNoScratch(err)
				}
				return 0, nil
			case bytes.Equal(slot[:digestSize], digest):
				return int(earlier), nil
			}
			offset += slotSize
		}
	}
}
