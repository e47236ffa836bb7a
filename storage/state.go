package storage

import (
	"errors"
	"io/fs"
	"log/slog"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// State is the database of records. Its writes are not synced: the log can replay all that came after a checkpoint.
type State struct{ db *database }

func openState(path string, logger *slog.Logger) (*State, error) {
	// Without a cache of their own, the tables' indexes are read where they lie, in the file cache.
	db, err := openBadger(sizedOptions(path, logger).WithBlockCacheSize(32 * mebibyte))
	if err != nil {
		return nil, err
	}
	return &State{db}, nil
}

// Partition returns a reader of one partition's records.
func (s *State) Partition(id PartitionID) Keyspace { return Keyspace{s.db.DB, id} }

// Write applies writes in order. A reader may see the first of a large batch before the last.
func (s *State) Write(id PartitionID, writes []*record.Write) error {
	batch := newBatch(s.db)
	return batch.finish(batch.add(s.Partition(id), writes))
}

// Erase deletes all of a partition's records.
func (s *State) Erase(id PartitionID) error {
	return s.Partition(id).erase(func(deletes []*record.Write) error { return s.Write(id, deletes) })
}

// Sync puts every earlier write on disk.
func (s *State) Sync() error {
	s.db.gate.RLock()
	defer s.db.gate.RUnlock()
	if err := s.db.Sync(); err != nil {
		return err
	}
	// Badger syncs only its active memtable. A full one that waits for its flush is still a file,
	// and that file goes away only once its table is on disk.
	directory := s.db.Opts().Dir
	for _, path := range filesIn(directory, ".mem") {
		if err := syncPath(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return syncPath(directory)
}
