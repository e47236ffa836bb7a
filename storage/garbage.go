package storage

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// database is Badger, with a count of the garbage in it.
type database struct {
	*badger.DB
	// gate is shared by writers, and held alone by what must not meet one.
	gate            sync.RWMutex
	writes, deleted atomic.Int64
	writesSeen      int64
	// counted is false until the first compaction: the count does not know what was deleted before this start.
	counted bool
}

const (
	// Compacting rewrites much of a database, so it takes this many deletes, and this share of all keys, to be worth it.
	worthwhileDeletes = 500
	worthwhileShare   = 20
)

// No partition has this id, so the key is nobody's.
var scratchKey = []byte("\xff\xfescratch")

// compactIfWorthIt does for a database that has gone quiet what further writes would have made Badger do by itself.
func (d *database) compactIfWorthIt(urgent bool) error {
	seen := d.writesSeen
	d.writesSeen = d.writes.Load()
	deleted, keys := d.deleted.Load(), int64(0)
	if (deleted < worthwhileDeletes && (d.counted || !urgent)) || (seen != d.writesSeen && !urgent) {
		return nil
	}
	for _, table := range d.Tables() {
		keys += int64(table.KeyCount)
	}
	if deleted < keys/worthwhileShare && !urgent {
		return nil
	}
	d.deleted.Add(-deleted)
	d.counted = true
	// Dropping a prefix is the only way to have the memtable flushed. Nothing can be written meanwhile.
	d.gate.Lock()
	err := cmp.Or(d.Update(func(txn *badger.Txn) error { return txn.Set(scratchKey, nil) }), d.DropPrefix(scratchKey))
	d.gate.Unlock()
	if err = cmp.Or(err, d.Flatten(1)); err != nil {
		return err
	}
	return d.collectValueLog()
}

// collectValueLog frees the files of values above a mebibyte, which Badger keeps apart and never frees by itself.
func (d *database) collectValueLog() error {
	for {
		if err := d.RunValueLogGC(0.5); errors.Is(err, badger.ErrNoRewrite) || errors.Is(err, badger.ErrRejected) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// sweep deletes expired records. Badger hides them, but drops them only where it happens to compact.
func (d *database) sweep(ctx context.Context) (err error) {
	for from := []byte{0}; from != nil && err == nil && ctx.Err() == nil; {
		var expired [][]byte
		if expired, from = d.findExpired(from); len(expired) > 0 {
			err = d.deleteIfExpired(expired)
		}
	}
	return cmp.Or(err, d.collectValueLog())
}

// findExpired looks at a bounded number of keys, and returns where to go on, or nil.
func (d *database) findExpired(from []byte) (expired [][]byte, next []byte) {
	txn := d.NewTransaction(false)
	defer txn.Discard()
	iterator := txn.NewIterator(badger.IteratorOptions{AllVersions: true})
	defer iterator.Close()
	now := uint64(time.Now().Unix())
	iterator.Seek(from)
	for range 256 {
		if !iterator.Valid() {
			return expired, nil
		}
		key := iterator.Item().KeyCopy(nil)
		if expiry := iterator.Item().ExpiresAt(); expiry != 0 && expiry <= now {
			expired = append(expired, key)
		}
		switch id := binary.BigEndian.Uint16(key); {
		case key[prefixLength] < ExpiringSpace:
			next = slices.Concat(key[:prefixLength], []byte{ExpiringSpace})
		case key[prefixLength] > ExpiringSpace:
			next = binary.BigEndian.AppendUint16(nil, id+1)
		default:
			next = slices.Concat(key, []byte{0})
		}
		iterator.Seek(next)
	}
	return expired, next
}

func (d *database) deleteIfExpired(keys [][]byte) error {
	d.gate.Lock() // A key may be used again at any moment.
	defer d.gate.Unlock()
	d.deleted.Add(int64(len(keys)))
	return d.Update(func(txn *badger.Txn) (err error) {
		for _, key := range keys {
			if _, missing := txn.Get(key); errors.Is(missing, badger.ErrKeyNotFound) {
				err = cmp.Or(err, txn.Delete(key))
			}
		}
		return err
	})
}
