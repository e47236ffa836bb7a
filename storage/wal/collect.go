package wal

import (
	"errors"
	"io/fs"
	"os"
)

const (
	// The files may take this many times the size of the live records, and the slack. Beyond that, the oldest are
	// moved.
	spaceFactor = 2
	busySlack   = 4 * segmentBytes
	// So few records, such as votes, are always moved.
	fewBytes = 64 << 10
	// One write moves no more than about this.
	movedBytes = 512 << 10
	maxSpares  = 4
)

// oldestNeeded returns the first segment with a live record. What the earlier ones delete lies in them too.
func (l *Log) oldestNeeded() segmentNumber {
	for _, s := range l.segments {
		if s.liveBytes > 0 {
			return s.number
		}
	}
	return l.last().number
}

func (l *Log) isWasteful(slack int64) bool {
	var used, live int64
	for _, s := range l.segments {
		used, live = used+s.used, live+s.liveBytes
	}
	return len(l.segments) > 1 && used > spaceFactor*live+slack
}

// recordsToMove returns some of the oldest segment's records, if it is worth writing them again to be rid of it.
func (l *Log) recordsToMove(slack int64) (moved []Write, _ error) {
	oldest := l.segments[0]
	hasFew := oldest.liveBytes <= fewBytes && len(l.segments) > 2
	if oldest.liveBytes == 0 || (!hasFew && !l.isWasteful(slack)) {
		return nil, nil
	}
	size := 0
	for key, place := range l.index {
		if place.segment != oldest {
			continue
		}
		value, err := place.read()
		if err != nil {
			return nil, err
		}
		moved = append(moved, Write{Key: []byte(key), Value: value})
		size += len(value) + recordOverhead
		if size >= movedBytes {
			break
		}
	}
	return moved, nil
}

// retireBefore comes once a frame on disk says that the segments are not needed.
func (l *Log) retireBefore(oldest segmentNumber) {
	for l.segments[0].number < oldest {
		retired := l.segments[0]
		l.segments = l.segments[1:]
		_ = retired.reader.Close() // Nothing has been written through it.
		if len(l.spares) < maxSpares && retired.size <= 2*segmentBytes {
			l.spares = append(l.spares, retired.path)
		} else {
			_ = os.Remove(retired.path) // If this fails, the next start takes it for a spare.
		}
	}
}

// Shrink gives back the room that a busy log keeps. Writes can come in between its steps.
func (l *Log) Shrink() error {
	for goOn := true; goOn; {
		var err error
		goOn, err = l.shrinkStep()
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) shrinkStep() (goOn bool, err error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	if l.isWasteful(segmentBytes) {
		return true, l.write(nil, segmentBytes)
	}
	for _, spare := range l.spares {
		if failure := os.Remove(spare); !errors.Is(failure, fs.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	l.spares = nil
	return false, err
}
