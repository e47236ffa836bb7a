package storage

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/dgraph-io/badger/v4"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// PartitionID names a Raft group.
type PartitionID uint16

// MaxPartitions is the number that a cluster can have, beside the roster's.
const MaxPartitions = 256

// Keyspace reads one partition's share of a database. Keys are given and returned without the partition's prefix.
type Keyspace struct {
	db        *badger.DB
	partition PartitionID
}

const prefixLength = 2

func (k Keyspace) fullKey(key []byte) []byte {
	full := make([]byte, prefixLength, prefixLength+len(key))
	binary.BigEndian.PutUint16(full, uint16(k.partition))
	return append(full, key...)
}

// Get returns a copy of a key's value.
func (k Keyspace) Get(key []byte) (value []byte, found bool, err error) {
	err = k.db.View(func(txn *badger.Txn) error {
		item, err := txn.Get(k.fullKey(key))
		if err == nil {
			value, err = item.ValueCopy(nil)
		}
		return err
	})
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	}
	return value, err == nil, err
}

// Load reads a key's value into a message.
func (k Keyspace) Load(key []byte, into proto.Message) (found bool, err error) {
	value, found, err := k.Get(key)
	if !found {
		return false, err
	}
	return true, proto.Unmarshal(value, into)
}

// Scan visits the keys that have the prefix and sort after the key after, in order, until visit returns false.
// What visit is given is valid only during the visit.
func (k Keyspace) Scan(prefix, after []byte, visit func(key, value []byte) bool) error {
	return k.db.View(func(txn *badger.Txn) error {
		iterator := txn.NewIterator(badger.IteratorOptions{Prefix: k.fullKey(prefix)})
		defer iterator.Close()
		start := k.fullKey(prefix)
		if bytes.Compare(after, prefix) >= 0 && len(after) > 0 {
			start = append(k.fullKey(after), 0)
		}
		goOn := true
		for iterator.Seek(start); iterator.Valid(); iterator.Next() {
			item := iterator.Item()
			err := item.Value(func(value []byte) error {
				goOn = visit(item.Key()[prefixLength:], value)
				return nil
			})
			if err != nil || !goOn {
				return err
			}
		}
		return nil
	})
}

// LastKey returns the greatest key that has the prefix and does not sort after limit, or nil.
func (k Keyspace) LastKey(prefix, limit []byte) (last []byte, err error) {
	err = k.db.View(func(txn *badger.Txn) error {
		iterator := txn.NewIterator(badger.IteratorOptions{Prefix: k.fullKey(prefix), Reverse: true})
		defer iterator.Close()
		if iterator.Seek(k.fullKey(limit)); iterator.Valid() {
			last = iterator.Item().KeyCopy(nil)[prefixLength:]
		}
		return nil
	})
	return last, err
}

// erase deletes every key, a bounded number at a time. Badger's DropPrefix would stop all other partitions' writes.
func (k Keyspace) erase(write func([]*record.Write) error) error {
	const step = 1024
	for after := []byte(nil); ; {
		var deletes []*record.Write
		err := k.Scan(nil, after, func(key, _ []byte) bool {
			after = bytes.Clone(key)
			deletes = append(deletes, &record.Write{Key: after, Delete: true})
			return len(deletes) < step
		})
		if err != nil || len(deletes) == 0 {
			return err
		}
		if err := write(deletes); err != nil {
			return err
		}
	}
}
