package storage

import (
	"bufio"
	"cmp"
	"io"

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
}

// Pin returns the records as they are now. Release it.
func (k Keyspace) Pin() *Pinned { return &Pinned{k, k.db.NewTransaction(false)} }

// Release lets the database forget the moment.
func (p *Pinned) Release() { p.txn.Discard() }

// VisitLasting gives visit the records in key order, a bounded number at a time. It does not even read those that expire.
func (p *Pinned) VisitLasting(visit func([]*record.Write) error) error {
	return p.visitFrom([]byte{ExpiringSpace + 1}, visit)
}

func (p *Pinned) visitFrom(first []byte, visit func([]*record.Write) error) error {
	iterator := p.txn.NewIterator(badger.IteratorOptions{Prefix: p.space.fullKey(nil)})
	defer iterator.Close()
	records := bundler{visit: visit}
	for iterator.Seek(p.space.fullKey(first)); iterator.Valid(); iterator.Next() {
		item := iterator.Item()
		value, err := item.ValueCopy(nil)
		if err == nil {
			err = records.add(&record.Write{Key: item.KeyCopy(nil)[prefixLength:], Value: value, ExpiresAt: item.ExpiresAt()})
		}
		if err != nil {
			return err
		}
	}
	return records.flush()
}

type bundler struct {
	visit  func([]*record.Write) error
	writes []*record.Write
	size   int
}

func (b *bundler) add(write *record.Write) error {
	if b.writes, b.size = append(b.writes, write), b.size+len(write.Key)+len(write.Value); b.size < bundleBytes && len(b.writes) < bundleKeys {
		return nil
	}
	return b.flush()
}

func (b *bundler) flush() error {
	writes := b.writes
	b.writes, b.size = nil, 0
	return b.visit(writes)
}

// WriteTo writes a dump. A later one may be shorter, since records expire.
func (p *Pinned) WriteTo(destination io.Writer) (written int64, err error) {
	buffered := bufio.NewWriterSize(destination, 64<<10)
	err = p.visitFrom(nil, func(writes []*record.Write) error {
		for _, write := range writes {
			count, err := protodelim.MarshalTo(buffered, write)
			if written += int64(count); err != nil {
				return err
			}
		}
		return nil
	})
	return written, cmp.Or(err, buffered.Flush())
}

// ReadDump gives visit a dump's records, a bounded number at a time. It passes over zero bytes, which pad a dump to a length.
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
