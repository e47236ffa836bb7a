// Package wal is a key-value store for records that are written once, synced at once and soon deleted, as Raft's are.
//
// It appends to segment files, and keeps in memory where each key's value lies. A write is one frame, which a crash
// keeps whole or not at all. The oldest segment is used again once its records have been deleted or copied to the end.
// The libraries for Raft's logs have files for each group, so that groups cannot share a sync.
//
// It is not API.
package wal

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/tenantry/tenantry/internal/fsync"
)

// Write puts a value, or deletes one.
type Write struct {
	Key, Value []byte
	Delete     bool
}

// CorruptError says that a file of the log is missing, or holds the wrong bytes.
type CorruptError struct{ Path, Cause string }

func (e *CorruptError) Error() string { return fmt.Sprintf("%s is corrupt (%s)", e.Path, e.Cause) }

// Log is safe for concurrent use.
type Log struct {
	folder string

	// writing is held for a whole write, and guards the fields up to the mutex.
	writing sync.Mutex
	// head is the file of the last segment. It is open from the first write on.
	head   syncedFile
	buffer []byte
	// spares are the files of segments that are not needed any more.
	spares []string
	// isDraft says that the only segment does not have its name yet.
	isDraft bool

	// mutex is held to change the rest, together with writing.
	mutex    sync.RWMutex
	segments []*segment
	index    map[string]location // Nil once it is closed.
	version  uint64
}

// location is where a value lies.
type location struct {
	segment     *segment
	at          int64
	length, sum uint32
}

// Exists reports whether a folder holds a log.
func Exists(folder string) (bool, error) {
	numbers, err := segmentsIn(folder)
	return len(numbers) > 0, err
}

// Open reads the log in a folder, which may be missing, and changes nothing. Every write up to the version synced must
// be there. One after that may be torn if it is the last.
func Open(folder string, synced uint64) (*Log, error) {
	l := &Log{folder: folder, index: map[string]location{}}
	err := l.load()
	if err == nil && l.version < synced {
		err = &CorruptError{folder, "it is missing or empty"}
		if len(l.segments) > 0 {
			err = l.last().corrupt("the synced writes after number %d are missing", l.version)
		}
	}
	if err != nil {
		_ = l.Close() // Nothing has been written.
		return nil, err
	}
	return l, nil
}

func (l *Log) load() error {
	numbers, err := segmentsIn(l.folder)
	if len(numbers) == 0 || err != nil {
		return err
	}
	newest, content, err := openSegment(l.folder, numbers[len(numbers)-1])
	if err != nil {
		return err
	}
	end, _ := newest.followFrames(content, func([]byte, int64) {})
	// A process that was killed may have left a write that is whole and not synced.
	if err := cmp.Or(newest.reader.Sync(), newest.reader.Close(), fsync.Path(l.folder)); err != nil {
		return err
	}
	for number := end.oldest; number <= newest.number; number++ {
		if err := l.replay(number); err != nil {
			return err
		}
	}
	for _, number := range numbers {
		if number < end.oldest {
			l.spares = append(l.spares, number.pathIn(l.folder))
		}
	}
	return nil
}

func (l *Log) replay(number segmentNumber) error {
	s, content, err := openSegment(l.folder, number)
	if err != nil {
		return err
	}
	if len(l.segments) > 0 && s.start.version != l.version {
		_ = s.reader.Close() // Nothing has been written through it.
		return l.last().corrupt("the synced writes after number %d are missing", l.version)
	}
	l.segments = append(l.segments, s)
	end, next := s.followFrames(content, func(frame []byte, at int64) { l.apply(s, frame, at) })
	l.version, s.used = end.version, next
	if s.hasFrameAfter(content, next, end.version) {
		return s.corrupt("the write after number %d has a wrong checksum", end.version)
	}
	return nil
}

// recordOverhead keeps a segment with only empty values from counting as dead.
const recordOverhead = 16

// apply brings the index up to date with a frame.
func (l *Log) apply(s *segment, frame []byte, at int64) {
	visitRecords(frame, func(write Write, valueAt int) {
		if before, exists := l.index[string(write.Key)]; exists {
			before.segment.liveBytes -= int64(before.length) + recordOverhead
		}
		if write.Delete {
			delete(l.index, string(write.Key))
			return
		}
		l.index[string(write.Key)] = location{
			s, at + int64(valueAt), uint32(len(write.Value)), checksum(0, write.Value),
		}
		s.liveBytes += int64(len(write.Value)) + recordOverhead
	})
}

func (l *Log) last() *segment { return l.segments[len(l.segments)-1] }

// Version rises with every write.
func (l *Log) Version() uint64 {
	l.mutex.RLock()
	defer l.mutex.RUnlock()
	return l.version
}

// OpenFiles returns how many files it has open for reading.
func (l *Log) OpenFiles() int {
	l.mutex.RLock()
	defer l.mutex.RUnlock()
	return len(l.segments)
}

// Get returns a copy of a key's value.
func (l *Log) Get(key []byte) (value []byte, found bool, err error) {
	l.mutex.RLock()
	defer l.mutex.RUnlock()
	if l.index == nil {
		return nil, false, os.ErrClosed
	}
	place, found := l.index[string(key)]
	if !found {
		return nil, false, nil
	}
	value, err = place.read()
	return value, err == nil, err
}

func (p location) read() ([]byte, error) {
	for _, read := range []func(at, length int64) ([]byte, error){p.segment.read, p.segment.readFromDisk} {
		if value, err := read(p.at, int64(p.length)); err != nil || checksum(0, value) == p.sum {
			return value, err
		}
	}
	return nil, p.segment.corrupt("the value at byte %d has a wrong checksum", p.at)
}

// Keys returns the keys that have a prefix, in order. It looks at all, so it is for rare use.
func (l *Log) Keys(prefix []byte) (keys []string) {
	l.mutex.RLock()
	for key := range l.index {
		if strings.HasPrefix(key, string(prefix)) {
			keys = append(keys, key)
		}
	}
	l.mutex.RUnlock()
	slices.Sort(keys)
	return keys
}

// CheckPresence finds files that have been deleted, replaced or shortened.
func (l *Log) CheckPresence() error {
	l.mutex.RLock()
	defer l.mutex.RUnlock()
	for _, s := range l.segments {
		if err := s.checkPresence(); err != nil {
			return err
		}
	}
	return nil
}

// Scrub reads every frame from the disk again. It tells goOn the bytes of each segment, and stops if that says so.
func (l *Log) Scrub(goOn func(bytes int64) bool) error {
	l.mutex.RLock()
	segments := slices.Clone(l.segments)
	l.mutex.RUnlock()
	for _, s := range segments {
		l.mutex.RLock()
		used := s.used
		l.mutex.RUnlock()
		err := s.check(used)
		l.mutex.RLock()
		isNeeded := slices.Contains(l.segments, s) // Or else its file may have been closed, or used again.
		l.mutex.RUnlock()
		if err != nil && isNeeded {
			return err
		}
		if !goOn(used) {
			break
		}
	}
	return nil
}

// Close closes the files. All writes are on disk already.
func (l *Log) Close() (err error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, s := range l.segments {
		err = errors.Join(err, s.reader.Close())
	}
	if l.head.File != nil {
		err = errors.Join(err, l.head.Close())
	}
	l.segments, l.index, l.head = nil, nil, syncedFile{}
	return err
}
