package storage

import (
	"errors"
	"path/filepath"
	"runtime"
	"time"

	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/ristretto/v2/z"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// NodeSpace is the part of the log database that belongs to the node, not to a partition.
const NodeSpace PartitionID = 0xFFFF

// Log is the database of what must never be lost: every partition's Raft log and votes.
// One writer merges concurrent writes, so that they share a sync.
type Log struct {
	db       *database
	requests chan logWrite
	closing  chan struct{}
	closed   chan struct{}
	withWAL  func(visit func(mapping []byte))
	advised  time.Time
	// VersionAtOpen is what Version was before the first write.
	VersionAtOpen uint64
	// BeforeSync, if set before the first write, is called before each. Tests hold the disk up with it.
	BeforeSync func()
	// Synced, if set likewise, is told how long each took.
	Synced func(time.Duration)
}

type logWrite struct {
	partition PartitionID
	writes    []*record.Write
	synced    chan error
}

var errLogClosed = errors.New("the log is closed")

func (d *Directory) openLog(synced *watermark) (*Log, error) {
	// Entries are rarely read again and soon trimmed, so neither compression nor a cache pays.
	db, err := d.openBadger(sizedOptions(filepath.Join(d.Path, LogFolder)).
		WithMemTableSize(8*mebibyte).WithSyncWrites(true).WithCompression(options.None).WithBlockCacheSize(0), synced)
	if err != nil {
		return nil, err
	}
	for _, path := range filesIn(db.folder, ".vlog") { // Opening has begun one, which small writes leave alone.
		if err := syncPath(path); err != nil {
			return nil, errors.Join(err, db.close())
		}
	}
	log := &Log{db: db, requests: make(chan logWrite), closing: make(chan struct{}), closed: make(chan struct{})}
	log.VersionAtOpen, log.withWAL = db.version(), activeWAL(db.DB)
	go log.run()
	return log, nil
}

// Version rises with every write, and is on disk.
func (l *Log) Version() uint64 { return max(l.VersionAtOpen, l.db.synced.load()) }

// Partition returns a reader of one partition's part of the log.
func (l *Log) Partition(id PartitionID) Keyspace { return Keyspace{l.db, id} }

// Write returns once the writes are on disk. A crash keeps a prefix of them.
func (l *Log) Write(id PartitionID, writes ...*record.Write) error {
	request := logWrite{id, writes, make(chan error, 1)}
	select {
	case l.requests <- request:
		return <-request.synced
	case <-l.closing:
		return errLogClosed
	}
}

// Erase deletes all of a partition's part of the log, in key order.
func (l *Log) Erase(id PartitionID) error {
	return l.Partition(id).erase(func(deletes []*record.Write) error { return l.Write(id, deletes...) })
}

// Save writes one message.
func (l *Log) Save(id PartitionID, key []byte, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return l.Write(id, &record.Write{Key: key, Value: value})
}

func (l *Log) run() {
	defer close(l.closed)
	for {
		select {
		case first := <-l.requests:
			l.sync(l.gather(first))
			l.keepPagesSmall()
		case <-l.closing:
			return
		}
	}
}

func (l *Log) gather(first logWrite) []logWrite {
	runtime.Gosched() // On a busy node, that lets others join this sync; on an idle one it costs nothing.
	requests := []logWrite{first}
	for {
		select {
		case next := <-l.requests:
			requests = append(requests, next)
		default:
			return requests
		}
	}
}

func (l *Log) sync(requests []logWrite) {
	if l.BeforeSync != nil {
		l.BeforeSync()
	}
	start, batch := time.Now(), newBatch(l.db)
	var err error
	for _, request := range requests {
		if err = batch.add(l.Partition(request.partition), request.writes); err != nil {
			break
		}
	}
	if err = batch.finish(err); err == nil {
		err = l.db.synced.raise(l.db.version())
	}
	if l.Synced != nil {
		l.Synced(time.Since(start))
	}
	for _, request := range requests {
		request.synced <- err
	}
}

// keepPagesSmall switches reading ahead off for the write-ahead file, which is a new one every few seconds under load.
// Linux would cache it in pieces of up to megabytes, and write a whole piece at every sync.
func (l *Log) keepPagesSmall() {
	const interval = 10 * time.Millisecond
	if time.Since(l.advised) > interval {
		l.advised = time.Now()
		l.withWAL(func(mapping []byte) { _ = z.Madvise(mapping, false) }) // It is only advice.
	}
}

func (l *Log) close() error {
	close(l.closing)
	<-l.closed
	return l.db.close()
}
