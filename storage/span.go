package storage

import (
	"bytes"
	"slices"
)

// Span is the keys with a prefix between two bounds, in one direction.
type Span struct {
	Prefix []byte
	// From is the least key, and To the one before which it ends. An empty one does not bound it.
	From, To     []byte
	IsDescending bool
}

func spanAfter(prefix, after []byte) Span {
	if len(after) == 0 {
		return Span{Prefix: prefix}
	}
	return Span{Prefix: prefix, From: successor(after)}
}

// within returns the span in a database's own keys, with both bounds set and inside the prefix.
func (s Span) within(k Keyspace) Span {
	full := Span{Prefix: k.fullKey(s.Prefix), IsDescending: s.IsDescending}
	full.From, full.To = full.Prefix, endOf(full.Prefix)
	if bytes.Compare(s.From, s.Prefix) > 0 {
		full.From = k.fullKey(s.From)
	}
	if to := k.fullKey(s.To); len(s.To) > 0 && bytes.Compare(to, full.To) < 0 {
		full.To = to
	}
	return full
}

// holds is for a span whose bounds are set.
func (s Span) holds(key []byte) bool {
	return bytes.Compare(key, s.From) >= 0 && bytes.Compare(key, s.To) < 0
}

// successor returns the first key after one.
func successor(key []byte) []byte { return slices.Concat(key, []byte{0}) }

// endOf returns the first key after all with a prefix. No partition's id is all ones, so there is such a key.
func endOf(prefix []byte) []byte {
	last := len(prefix) - 1
	for prefix[last] == 0xff {
		last--
	}
	return slices.Concat(prefix[:last], []byte{prefix[last] + 1})
}
