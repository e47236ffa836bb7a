package storage

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// ExpiringSpace is the first byte of the keys of records that expire, so that they can be swept without reading the rest.
const ExpiringSpace = 'a'

// Housekeeping says how a directory looks after its disk. The zero value is not valid; start from [DefaultHousekeeping].
type Housekeeping struct {
	// Floor is the number of free bytes below which the disk counts as full.
	Floor uint64
	// Check is how often free space is looked at, Quiet how long a database must be left alone before it is compacted,
	// and Sweep how often expired records are looked for.
	Check, Quiet, Sweep time.Duration
	// Measure returns the free and the total bytes of a path's disk.
	Measure func(path string) (free, total uint64, err error)
	Logger  *slog.Logger
}

// DefaultHousekeeping needs a floor and a logger.
var DefaultHousekeeping = Housekeeping{Check: 200 * time.Millisecond, Quiet: 10 * time.Second, Sweep: time.Hour, Measure: DiskSpace}

// KeepHouse watches the free space, and gives back what deleted and expired records took, until stop is called.
func (d *Directory) KeepHouse(h Housekeeping) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	var working sync.WaitGroup
	every := func(interval time.Duration, work func() error) {
		working.Go(func() {
			for {
				select {
				case <-ctx.Done():
					return
				case <-time.After(interval):
				}
				if err := work(); err != nil {
					h.Logger.Warn("cannot tidy the data directory", "error", err)
				}
			}
		})
	}
	_ = d.checkSpace(h) // Before the first write.
	every(h.Check, func() error { return d.checkSpace(h) })
	every(h.Quiet, func() error {
		return cmp.Or(d.Log.db.compactIfWorthIt(d.IsFull()), d.State.db.compactIfWorthIt(d.IsFull()))
	})
	every(h.Sweep, func() error { return d.State.db.sweep(ctx) })
	return func() error {
		cancel()
		working.Wait()
		return nil
	}
}

// IsFull reports whether writes must be refused. Badger maps its files, so running out of room would kill the process.
func (d *Directory) IsFull() bool { return d.full.Load() }

// HasRoomFor reports whether so many more bytes would leave the disk above its floor.
func (d *Directory) HasRoomFor(bytes uint64) bool {
	spare := d.spare.Load()
	return spare == nil || bytes < *spare
}

func (d *Directory) checkSpace(h Housekeeping) error {
	free, _, err := h.Measure(d.Path)
	if err != nil {
		return err
	}
	d.spare.Store(new(free - min(free, h.Floor)))
	switch wasFull := d.IsFull(); {
	case !wasFull && free < h.Floor:
		d.full.Store(true)
		h.Logger.Warn("the disk is nearly full: writes are refused until there is room", "free", free, "floor", h.Floor)
	case wasFull && free >= h.Floor+h.Floor/16: // With a margin, so that it does not flap.
		d.full.Store(false)
		h.Logger.Info("the disk has room again", "free", free)
	}
	return nil
}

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
