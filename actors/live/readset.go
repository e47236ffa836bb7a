// Package live keeps the results of a workspace's live queries current. A run notes what it has read, and only a commit
// that writes there has it run again. It does no I/O and starts no goroutine.
//
// It is not API.
package live

import (
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
)

// A read set with more keys or spans than this is widened to one span for each table.
const maxReads = 128

// ReadSet is the keys that a decision has depended on.
type ReadSet struct {
	keys  []rules.Key // Sorted, once it is finished.
	spans []rules.Span
}

// IsTouchedBy reports whether the decision could go otherwise after some changes.
func (r *ReadSet) IsTouchedBy(changes map[rules.Key]rules.Change) bool {
	for key := range changes {
		if _, isRead := slices.BinarySearch(r.keys, key); isRead || r.spanHolds(key) {
			return true
		}
	}
	return false
}

func (r *ReadSet) spanHolds(key rules.Key) bool {
	return slices.ContainsFunc(r.spans, func(span rules.Span) bool { return span.Holds(key) })
}

// size returns about how many bytes it takes, with its place among the watchers.
func (r *ReadSet) size() (bytes int) {
	const ofKey, ofSpan = 80, 200
	for _, key := range r.keys {
		bytes += ofKey + len(key)
	}
	for _, span := range r.spans {
		bytes += ofSpan + len(span.Prefix) + len(span.From) + len(span.To)
	}
	return bytes
}

// widen replaces the keys, and the spans, of each table that has more than so many by one span.
func (r *ReadSet) widen(most int) {
	if len(r.keys) <= most && len(r.spans) <= most {
		return
	}
	var hulls [256]rules.Span
	var counts [256]int
	all := slices.Clone(r.spans)
	for _, key := range r.keys {
		all = append(all, rules.Span{Prefix: key, From: key, To: key.Successor()})
	}
	for _, span := range all {
		tag, start := span.Prefix[0], max(span.From, span.Prefix)
		hull := &hulls[tag]
		if counts[tag] == 0 {
			*hull = rules.Span{Prefix: span.Prefix, From: start, To: span.To}
		}
		hull.Prefix, hull.From = sharedStart(hull.Prefix, span.Prefix), min(hull.From, start)
		if hull.To == "" || span.To == "" {
			hull.To = ""
		} else {
			hull.To = max(hull.To, span.To)
		}
		counts[tag]++
	}
	isMany := func(key rules.Key) bool { return counts[key[0]] > max(1, most/8) }
	r.keys = slices.Clone(slices.DeleteFunc(r.keys, isMany))
	r.spans = slices.Clone(slices.DeleteFunc(r.spans, func(span rules.Span) bool { return isMany(span.Prefix) }))
	for _, hull := range hulls {
		if hull.Prefix != "" && isMany(hull.Prefix) {
			r.spans = append(r.spans, hull)
		}
	}
}

func sharedStart(a, b rules.Key) rules.Key {
	length := 0
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return a[:length]
}

// Recorder is a [rules.State] that notes what is read through it. Every scan must stay within one table.
type Recorder struct {
	State rules.State
	reads ReadSet
}

// Get implements [rules.State].
func (r *Recorder) Get(key rules.Key) ([]byte, bool, error) {
	r.reads.keys = append(r.reads.keys, key)
	return r.State.Get(key)
}

// Scan implements [rules.State]. One that stops early depends only on what it has passed.
func (r *Recorder) Scan(span rules.Span, visit func(rules.Key, []byte) bool) error {
	passed := span
	err := r.State.Scan(span, func(key rules.Key, value []byte) bool {
		goesOn := visit(key, value)
		if !goesOn {
			passed = span.Through(key)
		}
		return goesOn
	})
	r.reads.spans = append(r.reads.spans, passed)
	return err
}

// Finish returns what has been read.
func (r *Recorder) Finish() ReadSet {
	slices.Sort(r.reads.keys)
	r.reads.keys = slices.Compact(r.reads.keys)
	r.reads.widen(maxReads)
	return r.reads
}
