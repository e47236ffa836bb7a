package rules

import (
	"iter"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/wire"
)

// Table is the records of one type in a workspace; tables.go declares them all. What it returns is the caller's own
// copy. A failure to read fails the whole transaction, so rules need not look for one.
type Table[M proto.Message] struct{ tag Tag }

// Tag returns the first byte of the table's keys.
func (t Table[M]) Tag() Tag { return t.tag }

func (t Table[M]) fullKey(key Key) Key { return Key([]byte{byte(t.tag)}) + key }

func (t Table[M]) decode(tx *Tx, value []byte) M {
	tx.Meter.addRecord(len(value))
	return t.Decode(tx, value)
}

func (t Table[M]) decodeAny(tx *Tx, value []byte) proto.Message { return t.decode(tx, value) }

// Get returns a record, or nil.
func (t Table[M]) Get(tx *Tx, key Key) (message M) {
	value, found, err := tx.state.Get(t.fullKey(key))
	tx.check(err)
	if found {
		return t.decode(tx, value)
	}
	return message
}

// Encoded returns a record as it is stored, or nil. The caller must not change it.
func (t Table[M]) Encoded(tx *Tx, key Key) []byte {
	value, _, err := tx.state.Get(t.fullKey(key))
	tx.check(err)
	tx.Meter.addRecord(len(value))
	return value
}

// Has reports whether there is a record.
func (t Table[M]) Has(tx *Tx, key Key) bool {
	_, found, err := tx.state.Get(t.fullKey(key))
	tx.check(err)
	return found
}

// Put stores a record as it is now.
func (t Table[M]) Put(tx *Tx, key Key, message M) { tx.store(t.fullKey(key), message, 0) }

func (tx *Tx) store(fullKey Key, message proto.Message, expiresAt int64) {
	value, err := proto.Marshal(message)
	tx.check(err)
	tx.Meter.addRecord(len(value))
	tx.state.Set(fullKey, Change{Value: value, ExpiresAt: expiresAt})
}

// Delete removes a record, if there is one.
func (t Table[M]) Delete(tx *Tx, key Key) { tx.state.Set(t.fullKey(key), Change{Delete: true}) }

// Scan yields the records under a prefix in key order, starting after the key after, unless that is empty.
func (t Table[M]) Scan(tx *Tx, prefix, after Key) iter.Seq2[Key, M] {
	return t.In(tx, SpanAfter(prefix, after))
}

// In yields the records of a span.
func (t Table[M]) In(tx *Tx, span Span) iter.Seq2[Key, M] {
	return func(yield func(Key, M) bool) {
		tx.check(tx.state.Scan(span.Under(t.fullKey("")), func(key Key, value []byte) bool {
			return yield(key[1:], t.decode(tx, value))
		}))
	}
}

// EncodedIn is like In for records that are expensive to decode whole. A value holds only until the next.
func (t Table[M]) EncodedIn(tx *Tx, span Span) iter.Seq2[Key, []byte] {
	return func(yield func(Key, []byte) bool) {
		tx.check(tx.state.Scan(span.Under(t.fullKey("")), func(key Key, value []byte) bool {
			tx.Meter.addRecord(len(value))
			return yield(key[1:], value)
		}))
	}
}

// ReadAhead gives take some of the records with the keys as they are stored, by their place in the list, until that
// returns false. The keys must be in ascending order. Which records it leaves out says nothing of whether they exist.
func (t Table[M]) ReadAhead(tx *Tx, keys []Key, take func(at int, encoded []byte) bool) {
	full := make([]Key, len(keys))
	for i, key := range keys {
		full[i] = t.fullKey(key)
	}
	tx.check(tx.state.ReadAhead(full, func(at int, value []byte) bool {
		tx.Meter.addRecord(len(value))
		return take(at, value)
	}))
}

// Decode returns a record that has been read as it is stored. The meter has counted it then.
func (t Table[M]) Decode(tx *Tx, value []byte) M {
	var none M
	message := none.ProtoReflect().New().Interface().(M)
	tx.work += recordWork + len(value)
	tx.check(wire.Unmarshal(value, message))
	return message
}

// Any reports whether there is a record under the prefix.
func (t Table[M]) Any(tx *Tx, prefix Key) bool {
	for range t.Scan(tx, prefix, "") {
		return true
	}
	return false
}
