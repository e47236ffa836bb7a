package storage

import (
	"bufio"
	"cmp"
	"io"

	"github.com/dgraph-io/badger/v4"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A dump is a partition's records as length-delimited Write messages. Snapshots and backups are made of it.

const (
	// No record comes near this size, so a larger one is damage.
	maxRecordBytes = 16 << 20
	loadedBytes    = 1 << 20
	loadedKeys     = 2048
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

// WriteTo writes a dump. A later one may be shorter, since records expire.
func (p *Pinned) WriteTo(destination io.Writer) (written int64, err error) {
	iterator := p.txn.NewIterator(badger.IteratorOptions{Prefix: p.space.fullKey(nil)})
	defer iterator.Close()
	buffered := bufio.NewWriterSize(destination, 64<<10)
	for iterator.Rewind(); iterator.Valid() && err == nil; iterator.Next() {
		item := iterator.Item()
		err = item.Value(func(value []byte) error {
			count, err := protodelim.MarshalTo(buffered, &record.Write{Key: item.Key()[prefixLength:], Value: value, ExpiresAt: item.ExpiresAt()})
			written += int64(count)
			return err
		})
	}
	return written, cmp.Or(err, buffered.Flush())
}

// ReadDump gives visit a dump's records, a bounded number at a time. It passes over zero bytes, which pad a dump to a length.
func ReadDump(dump io.Reader, visit func([]*record.Write) error) error {
	source, options := bufio.NewReaderSize(dump, 64<<10), protodelim.UnmarshalOptions{MaxSize: maxRecordBytes}
	var writes []*record.Write
	for size := 0; ; {
		next := new(record.Write)
		switch err := options.UnmarshalFrom(source, next); {
		case err == io.EOF: //nolint:errorlint // An end inside a record must not pass for this one.
			return visit(writes)
		case err != nil:
			return err
		case len(next.Key) > 0:
			writes, size = append(writes, next), size+len(next.Value)
		}
		if size >= loadedBytes || len(writes) == loadedKeys {
			if err := visit(writes); err != nil {
				return err
			}
			writes, size = nil, 0
		}
	}
}
