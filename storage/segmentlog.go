package storage

import (
	"bytes"
	"context"
	"errors"

	"github.com/tenantry/tenantry/storage/wal"
)

// segmentLog is the log of format 3.
type segmentLog struct {
	log    *wal.Log
	folder string
	alarm  *alarm
	// versionSeen is that at the last look at whether the log has gone quiet.
	versionSeen uint64
	writes      []wal.Write
}

func asSegmentDamage(folder string, err error) error {
	if corrupt, is := errors.AsType[*wal.CorruptError](err); is {
		return &DamageError{corrupt.Path, corrupt.Cause}
	}
	return asDamage(folder, err)
}

func (l *segmentLog) blame(err error) error { return l.alarm.raise(asSegmentDamage(l.folder, err)) }

func (l *segmentLog) get(id PartitionID, key []byte) (value []byte, found bool, err error) {
	if damage := context.Cause(l.alarm); damage != nil {
		return nil, false, damage
	}
	value, found, err = l.log.Get(fullKey(id, key))
	return value, found, l.blame(err)
}

func (l *segmentLog) scan(id PartitionID, prefix, after []byte, visit func(key, value []byte) bool) error {
	for _, full := range l.log.Keys(fullKey(id, prefix)) {
		key := []byte(full[prefixLength:])
		if bytes.Compare(key, after) <= 0 {
			continue
		}
		value, found, err := l.get(id, key)
		if err != nil || (found && !visit(key, value)) {
			return err
		}
	}
	return context.Cause(l.alarm)
}

func (l *segmentLog) write(requests []logWrite) error {
	writes := l.writes[:0]
	for _, request := range requests {
		for _, write := range request.writes {
			key := fullKey(request.partition, write.Key)
			writes = append(writes, wal.Write{Key: key, Value: write.Value, Delete: write.Delete})
		}
	}
	err := l.log.Write(writes)
	clear(writes)
	l.writes = writes
	return l.blame(err)
}

func (l *segmentLog) version() uint64 { return l.log.Version() }
func (l *segmentLog) openFiles() int  { return l.log.OpenFiles() }
func (l *segmentLog) close() error    { return l.log.Close() }

func (l *segmentLog) watchFiles(context.Context) error { return l.blame(l.log.CheckPresence()) }

func (l *segmentLog) scrub(goOn func(bytes int64) bool) error { return l.blame(l.log.Scrub(goOn)) }

func (l *segmentLog) compactIfWorthIt(urgent bool) error {
	seen := l.versionSeen
	l.versionSeen = l.version()
	if seen != l.versionSeen && !urgent {
		return nil
	}
	return l.blame(l.log.Shrink())
}
