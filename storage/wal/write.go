package wal

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/tenantry/tenantry/internal/fsync"
)

const (
	// draftName is that of a file which is not a segment yet.
	draftName = "draft"
	// The buffer of a larger frame is not kept.
	keptBufferBytes = 1 << 20
)

// Write returns once the writes are on disk. One that has failed may be there until the next one takes its place.
func (l *Log) Write(writes []Write) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	return l.write(writes, busySlack)
}

func (l *Log) write(writes []Write, slack int64) error {
	if l.index == nil {
		return os.ErrClosed
	}
	if err := l.makeRoom(); err != nil {
		return err
	}
	moved, err := l.recordsToMove(slack)
	if err != nil {
		return err
	}
	if len(moved) > 0 {
		writes = append(moved, writes...)
	}
	head, end := l.last(), mark{l.version + 1, l.oldestNeeded()}
	frame := appendFrame(l.bufferFor(frameSize(writes)), head.salt, end, writes)
	if err := head.writeBlocks(l.head, frame, head.used); err != nil {
		return err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.apply(head, frame, head.used)
	head.used += roundUp(int64(len(frame)), blockBytes)
	l.version = end.version
	l.retireBefore(end.oldest)
	return nil
}

// bufferFor returns an empty buffer with room for some bytes, and for the zeros that may follow them.
func (l *Log) bufferFor(size int) []byte {
	needed := roundUp(int64(size), blockBytes) + growthBytes
	if needed > keptBufferBytes {
		return alignedBuffer(needed)
	}
	if l.buffer == nil {
		l.buffer = alignedBuffer(keptBufferBytes)
	}
	return l.buffer
}

// writeBlocks takes content that lies in a buffer from bufferFor.
func (s *segment) writeBlocks(file syncedFile, content []byte, at int64) error {
	end := at + roundUp(int64(len(content)), blockBytes)
	if end > s.size {
		end = roundUp(end, growthBytes)
	}
	blocks := content[:end-at]
	clear(blocks[len(content):])
	if err := file.writeAt(blocks, at); err != nil {
		return err
	}
	s.size = max(s.size, end)
	return nil
}

// makeRoom sees to it that the head is open, and has room for a frame.
func (l *Log) makeRoom() (err error) {
	switch {
	case len(l.segments) == 0 || (l.last().used >= segmentBytes && !l.isDraft):
		return l.beginSegment()
	case l.head.File == nil:
		l.head, err = openSynced(l.last().path)
	}
	return err
}

// beginSegment gives a file its name only once it has its header, so a segment with a bad header is always damage.
func (l *Log) beginSegment() error {
	s := &segment{number: 1, salt: rand.Uint32() | 1, start: mark{l.version, 1}, used: blockBytes}
	if len(l.segments) > 0 {
		s.number, s.start.oldest = l.last().number+1, l.segments[0].number
	} else if err := cmp.Or(os.MkdirAll(l.folder, 0o700), fsync.Path(filepath.Dir(l.folder))); err != nil {
		return err
	}
	s.path = filepath.Join(l.folder, draftName)
	if len(l.spares) > 0 {
		s.path, l.spares = l.spares[0], l.spares[1:]
	}
	file, err := openSynced(s.path)
	if err != nil {
		return err
	}
	if err := l.initialize(file, s); err != nil {
		return errors.Join(err, file.Close())
	}
	if l.head.File != nil {
		_ = l.head.Close() // All that it has written is on disk.
	}
	l.head = file
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.segments = append(l.segments, s)
	return nil
}

func (l *Log) initialize(file syncedFile, s *segment) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	s.size = info.Size()
	if err := s.writeBlocks(file, appendHeader(l.bufferFor(headerBytes), s.salt, s.start), 0); err != nil {
		return err
	}
	s.reader, err = os.Open(s.path)
	if err != nil || l.isDraft {
		return err
	}
	if err := l.publish(s); err != nil {
		return errors.Join(err, s.reader.Close())
	}
	return nil
}

func (l *Log) publish(s *segment) error {
	named := s.number.pathIn(l.folder)
	if err := os.Rename(s.path, named); err != nil {
		return err
	}
	s.path = named
	return fsync.Path(l.folder)
}

// Create makes a log that goes on from a version, with what fill writes. Until it returns, the folder holds no log.
func Create(folder string, version uint64, fill func(*Log) error) (*Log, error) {
	l := &Log{folder: folder, index: map[string]location{}, version: version, isDraft: true}
	err := l.beginSegment()
	if err == nil {
		err = fill(l)
	}
	if err == nil {
		err = l.publish(l.last())
	}
	if err != nil {
		err = errors.Join(err, l.Close())
		_ = os.Remove(filepath.Join(folder, draftName)) // The disk may be full. A draft that stays does no other harm.
		return nil, err
	}
	l.isDraft = false
	return l, nil
}
