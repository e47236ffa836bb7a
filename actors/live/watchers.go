package live

import (
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
)

// reader is a run, or a subscription's look at its caller's rights.
type reader struct {
	reads ReadSet
	// isStale says that something which it has read has been written since, or that it has never read.
	isStale bool
	// wake queues the subscriptions that depend on it.
	wake func()
}

func (r *reader) touch() {
	if !r.isStale {
		r.isStale = true
		r.wake()
	}
}

// readers is a set that needs no map for its first member, since most keys have only one.
type readers struct {
	first  *reader
	others map[*reader]struct{}
}

func (s readers) each(yield func(*reader) bool) {
	if s.first != nil {
		yield(s.first)
	}
	for other := range s.others {
		yield(other)
	}
}

// readersByKey has no empty sets.
type readersByKey map[rules.Key]readers

func (m readersByKey) add(key rules.Key, added *reader) {
	switch set := m[key]; {
	case set.first == added:
	case set.first == nil && len(set.others) == 0:
		m[key] = readers{first: added}
	case set.others == nil:
		m[key] = readers{set.first, map[*reader]struct{}{added: {}}}
	default:
		set.others[added] = struct{}{}
	}
}

func (m readersByKey) remove(key rules.Key, removed *reader) {
	set := m[key]
	delete(set.others, removed)
	if set.first == removed {
		set.first = nil
	}
	m[key] = set
	if set.first == nil && len(set.others) == 0 {
		delete(m, key)
	}
}

// watchers finds the readers that a written key concerns, at a cost that does not grow with the others.
type watchers struct {
	byKey, byPrefix readersByKey
	// prefixLengths counts the spans by the length of their prefix.
	prefixLengths map[int]int
}

func newWatchers() watchers { return watchers{readersByKey{}, readersByKey{}, map[int]int{}} }

// follow replaces what a reader has read.
func (w *watchers) follow(r *reader, reads ReadSet) {
	if slices.Equal(r.reads.keys, reads.keys) && slices.Equal(r.reads.spans, reads.spans) {
		return
	}
	for _, key := range r.reads.keys {
		w.byKey.remove(key, r)
	}
	for _, span := range r.reads.spans {
		w.byPrefix.remove(span.Prefix, r)
		w.prefixLengths[len(span.Prefix)]--
		if w.prefixLengths[len(span.Prefix)] == 0 {
			delete(w.prefixLengths, len(span.Prefix))
		}
	}
	r.reads = reads
	for _, key := range reads.keys {
		w.byKey.add(key, r)
	}
	for _, span := range reads.spans {
		w.byPrefix.add(span.Prefix, r)
		w.prefixLengths[len(span.Prefix)]++
	}
}

func (w *watchers) touch(key rules.Key) {
	for r := range w.byKey[key].each {
		r.touch()
	}
	for length := range w.prefixLengths {
		if length > len(key) {
			continue
		}
		for r := range w.byPrefix[key[:length]].each {
			if !r.isStale && r.reads.spanHolds(key) {
				r.touch()
			}
		}
	}
}
