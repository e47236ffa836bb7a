package storage

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// garbage counts what a compaction would free.
type garbage struct {
	writes, deleted atomic.Int64
	writesSeen      int64
	// counted is false until the first compaction: the count does not know what was deleted before this start.
	counted bool
}

const (
	// Compacting rewrites much of a database, so it takes this many deletes, and this share of all keys, to be worth
	// it.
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
	for _, table := range d.Tables() { // Dropping a prefix rewrites tables without telling checkCompaction.
		if bytes.Compare(table.Left, scratchKey) <= 0 && bytes.Compare(table.Right, scratchKey) >= 0 {
			if err := d.checkLiveTable(table.ID); err != nil {
				return err
			}
		}
	}
	// Dropping a prefix is the only way to have the memtable flushed. Nothing can be written meanwhile.
	d.gate.Lock()
	err := cmp.Or(d.update(func(txn *badger.Txn) error { return txn.Set(scratchKey, nil) }), d.DropPrefix(scratchKey))
	d.gate.Unlock()
	if err = cmp.Or(err, d.Flatten(1)); err != nil {
		return err
	}
	return d.collectValueLog()
}

// collectValueLog frees the files of values above a mebibyte, which Badger keeps apart and never frees by itself.
func (d *database) collectValueLog() error {
	d.collecting.Lock()
	defer d.collecting.Unlock()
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
		expired, from, err = d.findExpired(from)
		if len(expired) > 0 && err == nil {
			err = d.deleteIfExpired(expired)
		}
	}
	return cmp.Or(err, d.collectValueLog())
}

// findExpired looks at a bounded number of keys, and returns where to go on, or nil.
func (d *database) findExpired(from []byte) (expired [][]byte, next []byte, err error) {
	txn := d.NewTransaction(false)
	defer txn.Discard()
	keys := d.newCursor(nil, func() *badger.Iterator {
		return txn.NewIterator(badger.IteratorOptions{AllVersions: true})
	})
	defer keys.close()
	now := uint64(time.Now().Unix())
	next = from
	for range 256 {
		if !keys.seek(next) {
			return expired, nil, keys.err
		}
		key := keys.item().KeyCopy(nil)
		if expiry := keys.item().ExpiresAt(); expiry != 0 && expiry <= now {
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
	}
	return expired, next, nil
}

func (d *database) deleteIfExpired(keys [][]byte) error {
	d.gate.Lock() // A key may be used again at any moment.
	defer d.gate.Unlock()
	d.deleted.Add(int64(len(keys)))
	return d.update(func(txn *badger.Txn) (err error) {
		for _, key := range keys {
			if _, found, unread := d.get(key); !found {
				err = cmp.Or(err, unread, txn.Delete(key))
			}
		}
		return err
	})
}
