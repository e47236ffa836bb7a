package storage

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/ristretto/v2/z"

	"github.com/tenantry/tenantry/internal/fsync"
	"github.com/tenantry/tenantry/storage/wal"
)

// badgerLog is the log of formats 1 and 2. A node keeps it for as long as it can go back to such a build.
type badgerLog struct {
	*database
	withWAL func(visit func(mapping []byte))
	advised time.Time
}

func (d *Directory) openBadgerLog(synced *watermark) (*badgerLog, error) {
	// Entries are rarely read again and soon trimmed, so neither compression nor a cache pays.
	settings := sizedOptions(filepath.Join(d.Path, LogFolder)).
		WithMemTableSize(8 * mebibyte).
		WithSyncWrites(true).
		WithCompression(options.None).
		WithBlockCacheSize(0)
	db, err := d.openBadger(settings, synced)
	if err != nil {
		return nil, err
	}
	// Opening has begun a value log, which small writes leave alone.
	for _, path := range append(filesIn(db.folder, ".vlog"), d.Path) {
		if err := fsync.Path(path); err != nil {
			return nil, errors.Join(err, db.close())
		}
	}
	return &badgerLog{database: db, withWAL: activeWAL(db.DB)}, nil
}

func (l *badgerLog) get(id PartitionID, key []byte) (value []byte, found bool, err error) {
	return Keyspace{db: l.database, partition: id}.Get(key)
}

func (l *badgerLog) scan(id PartitionID, prefix, after []byte, visit func(key, value []byte) bool) error {
	return Keyspace{db: l.database, partition: id}.Scan(prefix, after, visit)
}

func (l *badgerLog) write(requests []logWrite) (err error) {
	defer l.keepPagesSmall()
	batch := newBatch(l.database)
	for i := 0; i < len(requests) && err == nil; i++ {
		err = batch.add(Keyspace{db: l.database, partition: requests[i].partition}, requests[i].writes)
	}
	return batch.finish(err)
}

// keepPagesSmall switches reading ahead off for the write-ahead file, which is a new one every few seconds under load.
// Linux would cache it in pieces of up to megabytes, and write a whole piece at every sync.
func (l *badgerLog) keepPagesSmall() {
	const interval = 10 * time.Millisecond
	if time.Since(l.advised) > interval {
		l.advised = time.Now()
		l.withWAL(func(mapping []byte) { _ = z.Madvise(mapping, false) }) // It is only advice.
	}
}

// copyTo writes every record to a log of format 3.
func (l *badgerLog) copyTo(log *wal.Log) error {
	txn := l.NewTransaction(false)
	defer txn.Discard()
	keys := l.newCursorOverAll(txn)
	defer keys.close()
	var writes []wal.Write
	size := 0
	for more := keys.seek(nil); more; more = keys.next() {
		write := wal.Write{Key: keys.item().KeyCopy(nil), Value: keys.value()}
		writes, size = append(writes, write), size+len(write.Key)+len(write.Value)
		if size >= bundleBytes && keys.err == nil {
			if err := log.Write(writes); err != nil {
				return err
			}
			writes, size = nil, 0
		}
	}
	if keys.err != nil {
		return keys.err
	}
	return log.Write(writes)
}

// removeBadgerLog deletes what is left of one in a folder that has a log of format 3.
func removeBadgerLog(folder string) (err error) {
	paths := filesIn(folder, tableExtension, walExtension, ".vlog")
	for _, name := range []string{"MANIFEST", "KEYREGISTRY", "DISCARD", "LOCK"} {
		paths = append(paths, filepath.Join(folder, name))
	}
	for _, path := range paths {
		err = errors.Join(err, ignoreMissing(os.Remove(path)))
	}
	return err
}
