package rules

import (
	"bytes"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// View returns a transaction for reading a workspace outside its actor.
func View(state State, env Env) *Tx { return &Tx{Env: env, state: Layer{Below: state}} }

func readRecords(tx *Tx, request *record.ReadRecords) (*record.Records, error) {
	found := new(record.Records)
	if len(request.Key) > 0 {
		value, exists, err := tx.state.Get(Key(request.Key))
		if exists {
			found.Values = [][]byte{value}
		}
		return found, err
	}
	size := 0
	return found, tx.state.Scan(SpanAfter(Key(request.Prefix), Key(request.After)), func(key Key, value []byte) bool {
		found.More = len(found.Keys) == MaxPageSize || size >= MaxPageBytes
		if !found.More {
			found.Keys, found.Values = append(found.Keys, []byte(key)), append(found.Values, bytes.Clone(value))
			size += len(value)
		}
		return !found.More
	})
}

var erasureBudget = Budget{Records: 1024, Bytes: 8 << 20}

// Erase deletes the next records after a key, and returns where to go on, or "" at the end.
// It leaves the tables that are [InTombstone]. Stored answers expire, and events that a webhook has yet to deliver are
// erased once it has.
func (tx *Tx) Erase(after Key) (next Key) { return tx.erase("", after) }

func (tx *Tx) erase(prefix, after Key) (next Key) {
	delivered := tx.deliveredRevision()
	return (&step{tx: tx, budget: erasureBudget}).scan(prefix, after, func(key Key, _ []byte) (stop bool) {
		isUndelivered := Tag(key[0]) == History.tag && key.LastNumber() > delivered
		if !isUndelivered && !key.Is(StoredApart) && !key.Is(InTombstone) {
			tx.state.Set(key, Change{Delete: true})
		}
		return false
	})
}
