package storage

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const mebibyte = 1 << 20

// sizedOptions cuts Badger's defaults, which come to over 500 MiB for each database.
func sizedOptions(path string, logger *slog.Logger) badger.Options {
	options := badger.DefaultOptions(path)
	options.TableSizeMultiplier = 1 // Tables are built in memory, a dozen at once, so they must not grow with the database.
	return options.
		WithLogger(badgerLogger{logger.With("database", filepath.Base(path))}).
		WithMemTableSize(16 * mebibyte).
		WithNumMemtables(4).
		WithNumCompactors(2).
		WithNumLevelZeroTables(2). // Once four have waited there, Badger merges them in a buffer of 256 MiB, and keeps that.
		WithValueLogFileSize(64 * mebibyte).
		WithDetectConflicts(false). // Every key has one writer.
		WithMetricsEnabled(false)
}

func openBadger(options badger.Options) (*database, error) {
	// A kill between creating one of these files and sizing it leaves it empty, and Badger refuses to open that.
	for _, path := range filesIn(options.Dir, ".mem", ".vlog") {
		if info, err := os.Stat(path); err == nil && info.Size() == 0 {
			if err := os.Remove(path); err != nil {
				return nil, err
			}
		}
	}
	db, err := badger.Open(options)
	if err != nil {
		cause, _, _ := strings.Cut(err.Error(), "\n") // Badger appends stack traces.
		return nil, fmt.Errorf("cannot open the database %s: %s", options.Dir, cause)
	}
	return &database{DB: db}, nil
}

// filesIn avoids filepath.Glob, which would read brackets in the directory's own name as a pattern.
func filesIn(directory string, extensions ...string) []string {
	entries, _ := os.ReadDir(directory) // A missing directory has no files.
	var paths []string
	for _, entry := range entries {
		for _, extension := range extensions {
			if filepath.Ext(entry.Name()) == extension {
				paths = append(paths, filepath.Join(directory, entry.Name()))
			}
		}
	}
	return paths
}

// batch writes in order, in as few transactions as Badger allows.
type batch struct {
	db      *database
	txn     *badger.Txn
	deletes int64
}

func newBatch(db *database) *batch {
	db.gate.RLock()
	return &batch{db: db, txn: db.NewTransaction(true)}
}

func (b *batch) add(space Keyspace, writes []*record.Write) error {
	for _, write := range writes {
		err := b.put(space.fullKey(write.Key), write)
		if errors.Is(err, badger.ErrTxnTooBig) {
			if err = b.txn.Commit(); err == nil {
				b.txn = b.db.NewTransaction(true)
				err = b.put(space.fullKey(write.Key), write)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *batch) put(key []byte, write *record.Write) error {
	if write.Delete {
		b.deletes++
		return b.txn.Delete(key)
	}
	return b.txn.SetEntry(&badger.Entry{Key: key, Value: write.Value, ExpiresAt: write.ExpiresAt})
}

// finish commits what was added, unless adding failed with err.
func (b *batch) finish(err error) error {
	defer b.db.gate.RUnlock()
	defer b.txn.Discard()
	b.db.deleted.Add(b.deletes)
	b.db.writes.Add(1)
	if err != nil {
		return err
	}
	return b.txn.Commit()
}

// badgerLogger drops Badger's progress reports.
type badgerLogger struct{ logger *slog.Logger }

func (l badgerLogger) Errorf(format string, args ...any) {
	l.logger.Error(strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (l badgerLogger) Warningf(format string, args ...any) {
	l.logger.Debug(strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (badgerLogger) Infof(string, ...any)  {}
func (badgerLogger) Debugf(string, ...any) {}
