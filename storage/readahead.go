package storage

import (
	"bytes"

	"github.com/dgraph-io/badger/v4"
)

// Stepping over an entry copies its value, so a seek is cheaper beyond this size.
const largeValue = 1 << 10

// ReadAhead gives visit copies of the values of some keys, by their place in the list, until that returns false. It
// costs much less than a Get of each if the keys lie close together. They must be in ascending order, and have the
// prefix. It leaves out those that have no value, and may leave out others.
func (k Keyspace) ReadAhead(prefix []byte, keys [][]byte, visit func(at int, value []byte) bool) error {
	txn, isBuffered := k.pinned, make([]bool, len(keys))
	if txn == nil {
		for at, key := range keys { // First, since a write may leave the buffer for a later transaction.
			_, _, isBuffered[at] = k.db.buffer.get(k.partition, key)
		}
		txn = k.db.NewTransaction(false)
		defer txn.Discard()
	}
	options := badger.IteratorOptions{Prefix: k.fullKey(prefix), AllVersions: true}
	entries := k.db.newCursor(options.Prefix, func() *badger.Iterator { return txn.NewIterator(options) })
	defer entries.close()
	for at, key := range keys {
		key = k.fullKey(key)
		var hasEntry bool
		if at == 0 {
			hasEntry = entries.seek(key)
		} else {
			hasEntry = entries.advanceTo(key)
		}
		if !hasEntry {
			break
		}
		if isBuffered[at] || !bytes.Equal(entries.item().Key(), key) || entries.item().IsDeletedOrExpired() {
			continue
		}
		if value := entries.value(); entries.err != nil || !visit(at, value) {
			break
		}
	}
	return entries.err
}

// advanceTo is like seek, for a cursor that is at a key and goes forwards. It stays if it has passed the key.
func (c *cursor) advanceTo(key []byte) bool {
	for steps := 0; bytes.Compare(c.item().Key(), key) < 0; steps++ {
		if steps == stepsPerSeek || c.item().ValueSize() > largeValue {
			return c.seek(key)
		}
		if hasEntry := c.next(); !hasEntry {
			return false
		}
	}
	return true
}
