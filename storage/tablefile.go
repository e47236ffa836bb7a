package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/dgraph-io/badger/v4/fb"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/y"
	"github.com/klauspost/compress/s2"
	"google.golang.org/protobuf/proto"
)

// Badger's own checks of a table panic on some damage, and cannot be paced. A table file is laid out like this:
//
//	block…  index  length of the index  checksum  length of the checksum
//
// A block, once it is decompressed, ends in a checksum and its length too.

const tableExtension = ".sst"

// extent is how much of a table is checked, beside its index.
type extent bool

const (
	lastBlock  extent = false // All that Badger reads when it opens the table.
	everyBlock extent = true
)

// No block comes near this size, nor a checksum near the other.
const (
	maxBlockBytes    = 16 * mebibyte
	maxChecksumBytes = 32
)

var errChecksum = errors.New("a checksum does not match")

// checkTable returns the latest version that a table holds, or a [DamageError].
func checkTable(path string, blocks extent) (version uint64, err error) {
	defer func() { err = asDamage(path, err) }()
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	index, err := readIndex(file)
	if err != nil {
		return 0, fmt.Errorf("its index: %w", err)
	}
	first := index.OffsetsLength() - 1
	if blocks == everyBlock {
		first = 0
	}
	var place fb.BlockOffset
	var stored, plain []byte
	for i := first; i < index.OffsetsLength() && index.Offsets(&place, i); i++ {
		stored = slices.Grow(stored[:0], int(place.Len()))[:place.Len()]
		if _, err = file.ReadAt(stored, int64(place.Offset())); err == nil {
			plain, err = checkBlock(stored, plain)
		}
		if err != nil {
			return 0, fmt.Errorf("the block at byte %d: %w", place.Offset(), err)
		}
	}
	return index.MaxVersion(), nil
}

func readIndex(file *os.File) (*fb.TableIndex, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	end := info.Size()
	// cut takes what a length at the end announces off the end.
	cut := func() ([]byte, error) {
		var length [4]byte
		end -= int64(len(length))
		if end < 0 {
			return nil, errChecksum
		}
		if _, err := file.ReadAt(length[:], end); err != nil {
			return nil, err
		}
		size := int64(binary.BigEndian.Uint32(length[:]))
		end -= size
		if end < 0 || size == 0 {
			return nil, errChecksum
		}
		content := make([]byte, size)
		_, err := file.ReadAt(content, end)
		return content, err
	}
	checksum, err := cut()
	if err != nil {
		return nil, err
	}
	index, err := cut()
	if err != nil {
		return nil, err
	}
	if !hasChecksum(index, checksum) {
		return nil, errChecksum
	}
	return fb.GetRootAsTableIndex(index, 0), nil
}

// checkBlock takes a block with or without compression. It returns its buffer for the next one.
func checkBlock(stored, buffer []byte) ([]byte, error) {
	if size, err := s2.DecodedLen(stored); err == nil && size <= maxBlockBytes {
		if plain, err := s2.Decode(buffer[:cap(buffer)], stored); err == nil && endsInChecksum(plain) {
			return plain, nil
		}
	}
	if endsInChecksum(stored) {
		return buffer, nil
	}
	return buffer, errChecksum
}

func endsInChecksum(block []byte) bool {
	end := len(block) - 4
	if end < 0 {
		return false
	}
	size := binary.BigEndian.Uint32(block[end:])
	return size <= maxChecksumBytes && int(size) < end && hasChecksum(block[:end-int(size)], block[end-int(size):end])
}

func hasChecksum(data, encoded []byte) bool {
	var checksum pb.Checksum
	return proto.Unmarshal(encoded, &checksum) == nil && checksum.Algo == pb.Checksum_CRC32C &&
		y.VerifyChecksum(data, &checksum) == nil
}
