package storage

import (
	"cmp"
	"encoding/binary"
	"path/filepath"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/internal/fsync"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// State is the database of records. Its writes are not synced: the log can replay all that came after a checkpoint.
type State struct{ db *database }

func (d *Directory) openState(synced *watermark) (*State, error) {
	// Without a cache of their own, the tables' indexes are read where they lie, in the file cache.
	db, err := d.openBadger(sizedOptions(filepath.Join(d.Path, StateFolder)).WithBlockCacheSize(32*mebibyte), synced)
	if err != nil {
		return nil, err
	}
	db.buffer, db.probes = &writeBuffer{db: db}, make(chan []byte, maxProbes)
	return &State{db}, nil
}

// IsNew reports whether nothing has ever been written.
func (s *State) IsNew() bool { return s.db.buffer.flush() == nil && s.db.version() == 0 }

// Partition returns a reader of one partition's records.
func (s *State) Partition(id PartitionID) Keyspace { return Keyspace{db: s.db, partition: id} }

// Write applies writes in order. A reader may see the first of a large batch before the last.
func (s *State) Write(id PartitionID, writes []*record.Write) error {
	return s.writeThrough(id, writes)
}

// writeThrough passes the buffer by, once that is empty. Markers follow the writes in the same batch.
func (s *State) writeThrough(id PartitionID, writes []*record.Write, markers ...*record.Write) error {
	if err := s.db.buffer.flush(); err != nil {
		return err
	}
	batch := newBatch(s.db)
	return batch.finish(cmp.Or(batch.add(s.Partition(id), writes), batch.add(s.Partition(localSpace), markers)))
}

func appliedKey(id PartitionID) []byte {
	return binary.BigEndian.AppendUint16([]byte("index"), uint16(id))
}

// Apply is like Write, and then notes how far the partition has come. It keeps the writes, which must not change any
// more.
func (s *State) Apply(id PartitionID, writes []*record.Write, applied *record.Applied) error {
	value, err := proto.Marshal(applied)
	if err != nil {
		return err
	}
	marker := &record.Write{Key: appliedKey(id), Value: value}
	if SizeOf(writes) < bufferBytes {
		return s.db.buffer.add(id, writes, marker)
	}
	return s.writeThrough(id, writes, marker)
}

// Applied returns what Apply has last noted, or an empty record.
func (s *State) Applied(id PartitionID) (*record.Applied, error) {
	applied := new(record.Applied)
	_, err := s.Partition(localSpace).Load(appliedKey(id), applied)
	return applied, err
}

// Erase deletes all of a partition's records. Before each step it calls pace with the size of those that go.
func (s *State) Erase(id PartitionID, pace func(bytes int)) error {
	return cmp.Or(
		s.Write(localSpace, []*record.Write{{Key: appliedKey(id), Delete: true}}),
		erase(s.Partition(id), func(deletes []*record.Write, size int) error {
			pace(size)
			return s.Write(id, deletes)
		}))
}

// Sync puts every earlier write on disk.
func (s *State) Sync() error {
	if err := s.db.buffer.flush(); err != nil {
		return err
	}
	// While Badger syncs, it lets nobody write or read. So most of the work is done first, beside it.
	if err := s.syncMemtables(); err != nil {
		return err
	}
	s.db.gate.RLock()
	defer s.db.gate.RUnlock()
	version := s.db.version()
	if err := s.db.Sync(); err != nil {
		return err
	}
	// Badger syncs only its active memtable. A full one that waits for its flush is still a file,
	// and that file goes away only once its table is on disk.
	if err := s.syncMemtables(); err != nil {
		return err
	}
	if err := fsync.Path(s.db.folder); err != nil {
		return err
	}
	return s.db.synced.raise(version)
}

func (s *State) syncMemtables() error {
	for _, path := range filesIn(s.db.folder, walExtension) {
		if err := ignoreMissing(fsync.Path(path)); err != nil {
			return err
		}
	}
	return nil
}
