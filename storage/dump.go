package storage

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"time"

	"github.com/dgraph-io/badger/v4"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A dump is a partition's records as length-delimited Write messages. A snapshot is one.

const (
	// No record comes near this size, so a larger one is damage.
	maxRecordBytes = 16 << 20
	bundleBytes    = 1 << 20
	bundleKeys     = 2048
)

// Pinned is a partition's records as they were at one moment, whatever is written since.
type Pinned struct {
	space Keyspace
	txn   *badger.Txn
	// Every pass goes by the same time and uses the same cursor, so neither the clock nor a compaction can change what
	// it finds.
	now     uint64
	records *cursor
	// missed is why the latest writes are not in it.
	missed error
}

// Pin returns the records as they are now. Release it.
func (k Keyspace) Pin() *Pinned { return k.PinPrefix(nil) }

// PinPrefix is like Pin, but only the records under a prefix are sure to be in it.
func (k Keyspace) PinPrefix(prefix []byte) *Pinned {
	missed := k.Flush(prefix)
	return &Pinned{space: k, txn: k.db.NewTransaction(false), now: uint64(time.Now().Unix()), missed: missed}
}

// Flush writes out what is buffered under a prefix, which leaves a pin less to do.
func (k Keyspace) Flush(prefix []byte) error { return k.db.buffer.flushFor(k.partition, prefix) }

// Keyspace returns a reader of the moment, for use until it is released.
func (p *Pinned) Keyspace() (Keyspace, error) {
	return Keyspace{db: p.space.db, partition: p.space.partition, pinned: p.txn}, p.missed
}

// Release lets the database forget the moment.
func (p *Pinned) Release() {
	if p.records != nil {
		p.records.close()
	}
	p.txn.Discard()
}

// VisitLasting gives visit the records in key order, a bounded number at a time. It does not even read those that
// expire.
func (p *Pinned) VisitLasting(visit func([]*record.Write) error) error {
	return p.visitFrom([]byte{ExpiringSpace + 1}, visit)
}

func (p *Pinned) visitFrom(first []byte, visit func([]*record.Write) error) error {
	if p.missed != nil {
		return p.missed
	}
	if within := p.space.fullKey(nil); p.records == nil {
		p.records = p.space.db.newCursor(within, func() *badger.Iterator {
			return p.txn.NewIterator(badger.IteratorOptions{Prefix: within, AllVersions: true})
		})
	}
	bundles := bundler{visit: visit}
	var key []byte
	for more := p.records.seek(p.space.fullKey(first)); more; more = p.records.next() {
		item := p.records.item()
		if bytes.Equal(item.Key(), key) { // An older version.
			continue
		}
		key = item.KeyCopy(nil)
		if !p.isLive(item) {
			continue
		}
		found := &record.Write{Key: key[prefixLength:], Value: p.records.value(), ExpiresAt: item.ExpiresAt()}
		if p.records.err != nil {
			break
		}
		if err := bundles.add(found); err != nil {
			return err
		}
	}
	if p.records.err != nil {
		return p.records.err
	}
	return bundles.flush()
}

func (p *Pinned) isLive(item *badger.Item) bool {
	if expiry := item.ExpiresAt(); expiry != 0 {
		return expiry > p.now
	}
	return !item.IsDeletedOrExpired()
}

type bundler struct {
	visit  func([]*record.Write) error
	writes []*record.Write
	size   int
}

func (b *bundler) add(write *record.Write) error {
	b.writes, b.size = append(b.writes, write), b.size+len(write.Key)+len(write.Value)
	if b.size < bundleBytes && len(b.writes) < bundleKeys {
		return nil
	}
	return b.flush()
}

func (b *bundler) flush() error {
	writes := b.writes
	b.writes, b.size = nil, 0
	return b.visit(writes)
}

// WriteTo writes a dump. It is the same every time.
func (p *Pinned) WriteTo(destination io.Writer) (written int64, err error) {
	buffered := bufio.NewWriterSize(destination, 64<<10)
	err = p.visitFrom(nil, func(writes []*record.Write) error {
		for _, write := range writes {
			count, err := protodelim.MarshalTo(buffered, write)
			written += int64(count)
			if err != nil {
				return err
			}
		}
		return nil
	})
	return written, cmp.Or(err, buffered.Flush())
}

// ReadDump gives visit a dump's records, a bounded number at a time. It passes over the zero bytes with which format 1
// pads one.
func ReadDump(dump io.Reader, visit func([]*record.Write) error) error {
	source, options := bufio.NewReaderSize(dump, 64<<10), protodelim.UnmarshalOptions{MaxSize: maxRecordBytes}
	for records := (bundler{visit: visit}); ; {
		next := new(record.Write)
		err := options.UnmarshalFrom(source, next)
		if err == io.EOF { //nolint:errorlint // An end inside a record must not pass for this one.
			return records.flush()
		}
		if err == nil && len(next.Key) > 0 {
			err = records.add(next)
		}
		if err != nil {
			return err
		}
	}
}
