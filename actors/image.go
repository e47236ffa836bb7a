package actors

import (
	"bytes"
	"iter"
	"maps"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenantry/tenantry/actors/rules"
)

const (
	// An image has up to this many bytes of levels, and as many of records.
	maxImagePart = 4 << 10
	// What an image costs in a map, beside its own bytes.
	imageOverhead = 96
)

// image is what a stopped actor remembered, in one block. It is right until the workspace is next activated.
// A running actor is some dozens of objects, and tracing those of a crowd would take half of the node's time.
type image []byte

func imageOf(cache *stateCache, levels *rules.LevelCache) image {
	prefetched := cache.prefetched
	var records []byte
	for _, key := range slices.Sorted(maps.Keys(cache.remembered)) {
		known := cache.remembered[key]
		if len(records)+len(key)+len(known.Value) > maxImagePart {
			prefetched = min(prefetched, key)
			continue
		}
		records = protowire.AppendBytes(protowire.AppendString(records, string(key)), known.Value)
		records = protowire.AppendVarint(records, protowire.EncodeBool(known.Delete))
	}
	return slices.Concat(packed(levels), protowire.AppendString(nil, string(prefetched)), records)
}

func packed(levels *rules.LevelCache) []byte {
	return protowire.AppendBytes(nil, levels.Pack(maxImagePart))
}

func (i image) split() (levels rules.PackedLevels, rest rules.Unpacker) {
	rest = rules.Unpacker(i)
	levels = rest.Bytes()
	return levels, rest
}

// with returns a copy that has other levels.
func (i image) with(levels *rules.LevelCache) image {
	_, rest := i.split()
	return slices.Concat(packed(levels), []byte(rest))
}

func (i image) levels() rules.LevelCache {
	levels, _ := i.split()
	return levels.Cache()
}

func (i image) records() (prefetched []byte, records iter.Seq2[[]byte, rules.Change]) {
	_, rest := i.split()
	prefetched = rest.Bytes()
	return prefetched, func(yield func([]byte, rules.Change) bool) {
		for left := rest; len(left) > 0; {
			if key := left.Bytes(); !yield(key,
				rules.Change{Value: left.Bytes(), Delete: protowire.DecodeBool(left.Number())}) {
				return
			}
		}
	}
}

// recall is like that of the stateCache.
func (i image) recall(wanted rules.Key) (rules.Change, bool) {
	prefetched, records := i.records()
	for key, known := range records {
		if string(key) == string(wanted) {
			return known, true
		}
	}
	return rules.Change{Delete: true}, isPrefetched(wanted, rules.Key(prefetched))
}

// restore fills a new cache.
func (i image) restore(cache *stateCache) {
	prefetched, records := i.records()
	cache.prefetched, cache.hasPrefetched = rules.Key(prefetched), len(prefetched) > 0
	for key, known := range records {
		known.Value = bytes.Clone(known.Value)
		cache.remember(rules.Key(key), known)
	}
}

// images has those of a partition's stopped actors.
type images struct {
	byID map[rules.WorkspaceID]image
	size int64
}

// put drops arbitrary others until all fit.
func (m *images) put(id rules.WorkspaceID, kept image, limit int64) {
	if m.byID == nil {
		m.byID = map[rules.WorkspaceID]image{}
	}
	m.take(id)
	m.byID[id], m.size = kept, m.size+int64(cap(kept)+imageOverhead)
	for arbitrary := range m.byID {
		if m.size <= limit {
			break
		}
		m.take(arbitrary)
	}
}

// take returns nil if there is none.
func (m *images) take(id rules.WorkspaceID) image {
	kept, is := m.byID[id]
	if is {
		delete(m.byID, id)
		m.size -= int64(cap(kept) + imageOverhead)
	}
	return kept
}

// stillHas reports whether an image is still the one that was looked up. Then the workspace has not been activated.
func (m *images) stillHas(id rules.WorkspaceID, seen image) bool {
	kept := m.byID[id]
	return kept != nil && &kept[0] == &seen[0]
}
