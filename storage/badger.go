package storage

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	mebibyte  = 1 << 20
	maxLevels = 7
)

// database is Badger, with what looks after it.
type database struct {
	*badger.DB
	folder string
	alarm  *alarm
	synced *watermark
	opened chan struct{}
	// gate is shared by writers, and held alone by what must not meet one.
	gate sync.RWMutex
	garbage
	gaps gaps
	// probes are a sample of the keys that have been deleted. It is nil in the log.
	probes chan []byte
	// collecting is held while Badger rewrites values, which it does without the gate.
	collecting sync.Mutex
	// buffer is nil in the log.
	buffer *writeBuffer

	compacting    func() []uint64
	checking      sync.Mutex
	checkedInputs []uint64
	// changed has when each table's file was last written to.
	changed map[uint64]time.Time
}

// localSpace is the part of a database that is neither a partition's nor replicated.
const localSpace PartitionID = 0xFFFD

// Every transaction writes this key, so that no compaction can drop the latest version from the tables.
var versionKey = Keyspace{partition: localSpace}.fullKey([]byte("version"))

// sizedOptions cuts Badger's defaults, which come to over 500 MiB for each database.
func sizedOptions(path string) badger.Options {
	sized := badger.DefaultOptions(path)
	// Tables are built in memory, a dozen at once, so they must not grow with the database.
	sized.TableSizeMultiplier = 1
	return sized.
		WithMemTableSize(16 * mebibyte).
		WithMaxLevels(maxLevels).
		WithNumMemtables(4).
		WithNumCompactors(2).
		// Once four have waited there, Badger merges them in a buffer of 256 MiB, and keeps that.
		WithNumLevelZeroTables(2).
		WithValueThreshold(mebibyte).
		WithValueLogFileSize(64 * mebibyte).
		WithDetectConflicts(false). // Every key has one writer.
		WithChecksumVerificationMode(options.OnBlockRead).
		WithVerifyValueChecksum(true).
		WithMetricsEnabled(false)
}

func (d *Directory) openBadger(settings badger.Options, synced *watermark) (_ *database, err error) {
	// A kill between creating one of these files and sizing it leaves it empty, and Badger refuses to open that.
	for _, path := range filesIn(settings.Dir, walExtension, ".vlog") {
		if info, err := os.Stat(path); err == nil && info.Size() == 0 {
			if err := os.Remove(path); err != nil {
				return nil, err
			}
		}
	}
	db := &database{
		folder: settings.Dir, alarm: d.alarm.Load(), synced: synced, opened: make(chan struct{}),
		compacting: func() []uint64 { return nil },
	}
	defer close(db.opened)
	defer func() {
		if cause := recover(); cause != nil && db.DB == nil {
			err = &DamageError{db.folder, fmt.Sprint("opening it fails: ", cause)}
		} else if cause != nil {
			panic(cause)
		}
	}()
	db.DB, err = badger.Open(settings.WithLogger(badgerLogger{d.logger.With("database", filepath.Base(db.folder)), db}))
	if err != nil {
		return nil, asDamage(db.folder, err)
	}
	db.compacting = compactionInputs(db.DB)
	return db, nil
}

// Closing writes what is in memory to a table, and Badger tries that for ever.
const closePatience = 30 * time.Second

// ErrStillOpen is in the chain of an error from a database that has not closed, and may still write to its folder.
var ErrStillOpen = errors.New("it cannot be closed, since writing to it fails")

func (d *database) close() error {
	_ = os.MkdirAll(d.folder, 0o700) // If it has been deleted. The next start finds no manifest there.
	closed := make(chan error, 1)
	go func() { closed <- cmp.Or(d.buffer.close(), d.Close()) }()
	select {
	case err := <-closed:
		return err
	case <-time.After(closePatience):
		return fmt.Errorf("%s: %w", d.folder, ErrStillOpen)
	}
}

// version returns the number of the last transaction that has been committed.
func (d *database) version() uint64 {
	txn := d.NewTransaction(false)
	defer txn.Discard()
	return txn.ReadTs()
}

// update is for one who holds the gate.
func (d *database) update(change func(*badger.Txn) error) error {
	return d.Update(func(txn *badger.Txn) error { return cmp.Or(txn.Set(versionKey, nil), change(txn)) })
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
	// Only values of a mebibyte or more go to a .vlog file.
	longestValue int
}

func newBatch(db *database) *batch {
	db.gate.RLock()
	b := &batch{db: db}
	b.begin()
	return b
}

func (b *batch) begin() {
	b.txn = b.db.NewTransaction(true)
	_ = b.txn.Set(versionKey, nil) // An empty transaction has room for it.
}

func (b *batch) add(space Keyspace, writes []*record.Write) error {
	for _, write := range writes {
		err := b.put(space.fullKey(write.Key), write)
		if errors.Is(err, badger.ErrTxnTooBig) {
			if err = b.txn.Commit(); err == nil {
				b.begin()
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
		b.db.sampleDeletion(key)
		return b.txn.Delete(key)
	}
	b.db.gaps.notePut(key)
	b.longestValue = max(b.longestValue, len(write.Value))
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
	// Badger would sync the .vlog file even if it has written nothing there, and so flush the disk twice.
	if syncs := valueLogSyncs(b.db.DB); *syncs && b.longestValue < mebibyte/2 && b.db.collecting.TryLock() {
		defer b.db.collecting.Unlock()
		*syncs = false // Nobody else writes to a database that syncs, while the gate and this lock are held.
		defer func() { *syncs = true }()
	}
	return b.txn.Commit()
}

// badgerLogger drops Badger's progress reports.
type badgerLogger struct {
	logger *slog.Logger
	db     *database
}

func (l badgerLogger) Errorf(format string, args ...any) {
	if strings.HasPrefix(format, valueLogSyncFailed) { // Badger would go on, and report the write as done.
		_ = l.db.alarm.raise(&DamageError{l.db.folder, strings.TrimSpace(fmt.Sprintf(format, args...))})
	}
	// A cursor reports those.
	if l.db.alarm.Err() == nil && !strings.HasPrefix(format, "Unable to read: Key") &&
		!strings.HasPrefix(format, "Key: ") {
		l.logger.Error(strings.TrimSpace(fmt.Sprintf(format, args...)))
	}
}

func (l badgerLogger) Warningf(format string, args ...any) {
	l.logger.Debug(strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (badgerLogger) Infof(string, ...any) {}

func (l badgerLogger) Debugf(format string, _ ...any) {
	if format == compactionHasRead {
		l.db.checkCompaction()
	}
}
