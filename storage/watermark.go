package storage

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"math"
	"os"
	"sync"
)

// watermarksFile lies outside the databases, and has for each the latest version that is known to be synced.
// It is not synced itself, so after a power cut it may be behind, but it is never ahead.
const watermarksFile = "watermarks"

const watermarkBytes = 8 + crc32.Size

// watermark is one database's place in that file.
type watermark struct {
	file   *os.File
	offset int64

	mutex   sync.Mutex
	version uint64
}

// readWatermark takes one that is missing or damaged for 0.
func readWatermark(file *os.File, slot int64) *watermark {
	w := &watermark{file: file, offset: slot * watermarkBytes}
	var stored [watermarkBytes]byte
	if _, err := file.ReadAt(stored[:], w.offset); err == nil &&
		crc32.ChecksumIEEE(stored[:8]) == binary.BigEndian.Uint32(stored[8:]) {
		w.version = binary.BigEndian.Uint64(stored[:])
	}
	return w
}

func (w *watermark) load() uint64 {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.version
}

func (w *watermark) raise(version uint64) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.version = max(w.version, version)
	stored := binary.BigEndian.AppendUint64(make([]byte, 0, watermarkBytes), w.version)
	_, err := w.file.WriteAt(binary.BigEndian.AppendUint32(stored, crc32.ChecksumIEEE(stored)), w.offset)
	return err
}

// lostVersion is a watermark that no database reaches.
const lostVersion = math.MaxUint64

func (w *watermark) markLost() error { return cmp.Or(w.raise(lostVersion), w.file.Sync()) }
