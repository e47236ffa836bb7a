package collections

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
)

// candidate is an item that may match, and the source that it has come from.
type candidate struct {
	query.Candidate
	// encoded is the item, if its source has read it.
	encoded []byte
	from    *source
}

// source yields candidates in order. It reads them some at a time, since a scan cannot be held open.
type source struct {
	waiting []candidate
	// read returns about so many more, and whether those were the last.
	read   func(count int) (more []candidate, hasEnded bool)
	atOnce int
}

const (
	maxReadAtOnce = 512
	// Sources read no further ahead once their candidates hold items of this size.
	maxHeldBytes = 256 << 10
	// Fewer items are cheaper to read one by one.
	leastReadAhead = 4
)

// next returns nil at the end.
func (s *source) next() *candidate {
	for len(s.waiting) == 0 {
		if s.read == nil {
			return nil
		}
		var hasEnded bool
		s.waiting, hasEnded = s.read(s.atOnce)
		s.atOnce = min(2*s.atOnce, maxReadAtOnce)
		if hasEnded {
			s.read = nil
		}
	}
	first := &s.waiting[0]
	s.waiting, first.from = s.waiting[1:], s
	return first
}

// entries yields those of a span of an index.
func (f *finder) entries(index *query.Index, span rules.Span, visit func(query.Entry) bool) {
	f.budget -= seekCost
	if index == query.KeyIndex {
		f.keyEntries(span, visit)
		return
	}
	id := rules.Number(index.ID)
	for key, value := range rules.IndexEntries.EncodedIn(f.tx, span.Under(id)) {
		f.budget -= entryCost
		entry := query.Entry{Key: key[len(id):]}
		if len(value) > 0 {
			entry.ListField = rules.IndexEntries.Decode(f.tx, value).ListField
		}
		if !visit(entry) {
			return
		}
	}
}

func (f *finder) keyEntries(span rules.Span, visit func(query.Entry) bool) {
	name := rules.Text(f.name)
	stored := rules.Span{
		From: query.PlaceAmongKeys(span.From, false), To: query.PlaceAmongKeys(span.To, true),
		IsDescending: span.IsDescending,
	}
	for key, reference := range rules.ItemsByKey.In(f.tx, stored.Under(name)) {
		f.budget -= entryCost
		entry := query.Entry{Key: query.KeyEntry(key[len(name):].FirstText(), reference.Id)}
		if span.Holds(entry.Key) && !visit(entry) {
			return
		}
	}
}

// rangeSource reads a range that gives the query's order.
func (f *finder) rangeSource(r query.Range, atOnce int) *source {
	span, hasAny := r.Span(f.after, f.IsDescending)
	if !hasAny {
		return new(source)
	}
	return &source{atOnce: atOnce, read: func(count int) (more []candidate, hasEnded bool) {
		more = make([]candidate, 0, count)
		f.entries(r.Index, span, func(entry query.Entry) bool {
			span, more = span.Beyond(entry.Key), append(more, candidate{Candidate: r.CandidateAt(entry)})
			return len(more) < count
		})
		f.readAhead(more)
		return more, len(more) < count
	}}
}

// readAhead gives candidates their items, as far as that is cheaper than reading each when its turn comes.
func (f *finder) readAhead(candidates []candidate) {
	wanting := make([]*candidate, 0, len(candidates))
	for i := range candidates {
		if each := &candidates[i]; f.mayMatch(each) && !f.isSettled(each) {
			wanting = append(wanting, each)
		}
	}
	if len(wanting) < leastReadAhead || f.heldBytes > maxHeldBytes {
		return
	}
	slices.SortFunc(wanting, func(a, b *candidate) int { return cmp.Compare(a.ID, b.ID) })
	keys := make([]rules.Key, len(wanting))
	for i, each := range wanting {
		keys[i] = rules.Number(each.ID)
	}
	rules.Items.ReadAhead(f.tx, keys, func(at int, encoded []byte) bool {
		f.hold(wanting[at], encoded)
		return f.heldBytes <= maxHeldBytes
	})
}

func (f *finder) hold(holder *candidate, encoded []byte) {
	holder.encoded, f.heldBytes = encoded, f.heldBytes+len(encoded)
}

// gather returns the items of some ranges, unless they have too many entries.
func (f *finder) gather(ranges []query.Range) (_ query.IDSet, areFew bool) {
	ids := query.IDSet{}
	for _, r := range ranges {
		f.gatherable -= seekCost
		if span, hasAny := r.Span("", false); hasAny && f.gatherable > 0 {
			f.entries(r.Index, span, func(entry query.Entry) bool {
				ids.Add(entry.Key.LastNumber())
				f.gatherable -= entryCost
				return f.gatherable > 0
			})
		}
	}
	return ids, f.gatherable > 0
}

// setSource yields some items. Unless the order is by id, each has to be read before any can be returned.
func (f *finder) setSource(ids query.IDSet) *source {
	blocks := ids.Blocks()
	if f.IsDescending {
		slices.Reverse(blocks)
	}
	isByID := len(f.Order) == 0
	if isByID && f.after != "" {
		reached := f.after.LastNumber() / query.BlockSize
		blocks = slices.DeleteFunc(blocks,
			func(block uint64) bool { return block != reached && (block > reached) == f.IsDescending })
	}
	return &source{read: func(int) (more []candidate, hasEnded bool) {
		if len(blocks) == 0 {
			return nil, true
		}
		held := ids[blocks[0]]
		for _, id := range held.IDs(blocks[0]) {
			found := query.Candidate{ID: id, IsExact: isByID}
			if isByID {
				found.SortKey = query.IDKey(id)
			}
			more = append(more, candidate{Candidate: found})
		}
		if f.IsDescending {
			slices.Reverse(more)
		}
		blocks = blocks[1:]
		return more, false
	}}
}

// workspaceSource reads all items of the workspace, in order of id.
func (f *finder) workspaceSource(atOnce int) *source {
	span := f.Where.IDSpan()
	span.IsDescending = f.IsDescending
	if f.after != "" {
		span = span.Beyond(rules.Number(f.after.LastNumber()))
	}
	return &source{atOnce: atOnce, read: func(count int) (more []candidate, hasEnded bool) {
		size := 0
		f.budget -= seekCost
		for key, encoded := range rules.Items.EncodedIn(f.tx, span) {
			id := key.LastNumber()
			found := candidate{Candidate: query.Candidate{ID: id, SortKey: query.IDKey(id), IsExact: true}}
			found.IsStray = !isIn(encoded, f.name)
			if !found.IsStray {
				f.hold(&found, bytes.Clone(encoded))
			}
			f.budget -= entryCost + len(encoded)/bytesPerCost
			span, size, more = span.Beyond(key), size+len(encoded), append(more, found)
			if len(more) == count || size > maxHeldBytes {
				return more, false
			}
		}
		return more, true
	}}
}

// searched returns the only items that the search can find, or nil if the index does not narrow them.
func (f *finder) searched() (found query.IDSet) {
	if len(f.Search) == 0 || !f.in.search.isReady {
		return nil
	}
	for _, prefix := range f.Search.Prefixes() {
		switch ids, areFew := f.postings(prefix); {
		case !areFew:
		case found == nil:
			found = ids
		default:
			found.Keep(ids)
		}
	}
	if found == nil {
		return nil
	}
	f.gatherable = max(f.gatherable, leastGatherable)
	wordy, areFew := f.postings(rules.Text(query.AnyTerm))
	if !areFew {
		return nil
	}
	for block, held := range wordy {
		found.AddBlock(block, held)
	}
	return found
}

// postings returns the items that have a term under a prefix, unless those take too many records.
func (f *finder) postings(prefix rules.Key) (_ query.IDSet, areFew bool) {
	ids, left := query.IDSet{}, f.gatherable/2 // A common word must leave room for the next.
	f.budget -= seekCost
	for key, entry := range rules.IndexEntries.Scan(f.tx, rules.Number(f.in.search.id)+prefix, "") {
		left, f.gatherable, f.budget = left-entryCost, f.gatherable-entryCost, f.budget-entryCost
		if left < 0 {
			return nil, false
		}
		ids.AddBlock(key.LastNumber(), query.DecodePostings(entry.Postings))
	}
	return ids, true
}
