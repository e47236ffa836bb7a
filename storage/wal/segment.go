package wal

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Extension ends the name of every segment.
const Extension = ".wal"

const (
	// A segment takes no further frame once it has this size.
	segmentBytes = 4 << 20
	// A file grows by so many zeros at a time, since a write that leaves its size alone needs no sync of the file
	// system.
	growthBytes = 256 << 10
)

type segmentNumber uint64

func (n segmentNumber) pathIn(folder string) string {
	return filepath.Join(folder, fmt.Sprintf("%012d%s", n, Extension))
}

// segmentsIn returns the numbers of a folder's segments, in order. A folder that is missing has none.
func segmentsIn(folder string) (numbers []segmentNumber, _ error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		digits, isSegment := strings.CutSuffix(entry.Name(), Extension)
		if number, err := strconv.ParseUint(digits, 10, 64); isSegment && len(digits) == 12 && err == nil {
			numbers = append(numbers, segmentNumber(number))
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return numbers, err
}

// segment is one file of the log.
type segment struct {
	number segmentNumber
	path   string
	reader *os.File
	salt   uint32
	start  mark
	// used is where the next frame begins, and size that of the file.
	used, size int64
	// liveBytes counts the records that nothing has replaced or deleted.
	liveBytes int64
}

func (s *segment) corrupt(format string, args ...any) error {
	return &CorruptError{s.path, fmt.Sprintf(format, args...)}
}

// openSegment returns a segment, with none of its frames counted as used, and the content of its file.
func openSegment(folder string, number segmentNumber) (*segment, []byte, error) {
	s := &segment{number: number, path: number.pathIn(folder), used: blockBytes}
	var err error
	s.reader, err = os.Open(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, s.corrupt("it is missing")
	} else if err != nil {
		return nil, nil, err
	}
	info, err := s.reader.Stat()
	if err != nil {
		return nil, nil, errors.Join(err, s.reader.Close())
	}
	s.size = info.Size()
	content, err := s.readFromDisk(0, s.size)
	var isSound bool
	s.salt, s.start, isSound = readHeader(content)
	if err != nil || !isSound {
		_ = s.reader.Close() // Nothing has been written through it.
		return nil, nil, cmp.Or(err, s.corrupt("its header is wrong"))
	}
	return s, content, nil
}

// followFrames gives visit the frames that follow on from the header without a gap, and where each lies.
// It returns the last mark, and where the next frame would begin.
func (s *segment) followFrames(content []byte, visit func(frame []byte, at int64)) (last mark, next int64) {
	last, next = s.start, blockBytes
	for next < int64(len(content)) {
		frame, end := readFrame(content[next:], s.salt)
		if frame == nil || end.version != last.version+1 {
			break
		}
		visit(frame, next)
		last, next = end, next+roundUp(int64(len(frame)), blockBytes)
	}
	return last, next
}

// hasFrameAfter reports whether a later frame lies beyond a bad one, which then is no torn tail.
func (s *segment) hasFrameAfter(content []byte, bad int64, version uint64) bool {
	for at := bad; at+frameHeaderBytes <= int64(len(content)); at += blockBytes {
		// The version is looked at first, so that old bytes seldom cost a checksum.
		if claimed := markIn(content[at+8:]).version; claimed > version && claimed-version <= uint64(len(content)) {
			if frame, _ := readFrame(content[at:], s.salt); frame != nil {
				return true
			}
		}
	}
	return false
}

func (s *segment) read(at, length int64) ([]byte, error) {
	content := make([]byte, length)
	_, err := s.reader.ReadAt(content, at)
	if errors.Is(err, io.EOF) {
		return nil, s.corrupt("it has been shortened")
	}
	return content, err
}

// readFromDisk passes the file cache by, which may have read ahead of a direct write.
func (s *segment) readFromDisk(at, length int64) ([]byte, error) {
	dropCache(s.reader)
	return s.read(at, length)
}

// check reads every frame again.
func (s *segment) check(used int64) error {
	content, err := s.readFromDisk(0, used)
	if err != nil {
		return err
	}
	if salt, start, isSound := readHeader(content); !isSound || salt != s.salt || start != s.start {
		return s.corrupt("its header is wrong")
	}
	if last, next := s.followFrames(content, func([]byte, int64) {}); next != used {
		return s.corrupt("the write after number %d has a wrong checksum", last.version)
	}
	return nil
}

// checkPresence finds a file that has been deleted, replaced or shortened. Writing to it would go on without an error.
func (s *segment) checkPresence() error {
	named, err := os.Stat(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return s.corrupt("it is missing")
	}
	opened, unknown := s.reader.Stat()
	if err = cmp.Or(err, unknown); err == nil && (!os.SameFile(named, opened) || opened.Size() < s.used) {
		return s.corrupt("it has been replaced or shortened")
	}
	return err
}
