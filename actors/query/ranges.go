package query

import (
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
)

// Range is the entries of an index that have the same values in its first fields, and lie between two bounds in the
// next.
type Range struct {
	Index *Index
	// Proves says that the item of each entry that is not cut meets the conditions, and need not be read for that.
	Proves bool

	fixed int
	// prefix has the values of the fixed fields, and head those of them that the order begins with.
	prefix, head rules.Key
	from, to     rules.Key
	// isOpaque says that its entries tell nothing of their items' places in the order.
	isOpaque bool
	// isUnsorted says that its entries, cut or not, are their own sort keys.
	isUnsorted bool
}

// Unsorted returns the range for one who needs each item once, in any order, and reads no other path.
func (r Range) Unsorted() Range {
	r.isUnsorted, r.isOpaque, r.head = true, false, ""
	return r
}

func (r Range) isByID() bool { return r.fixed == len(r.Index.Fields) }

// Span returns its entries that may come after a sort key, or all of them if that is empty.
func (r Range) Span(after rules.Key, isDescending bool) (_ rules.Span, hasAny bool) {
	span := rules.Span{
		Prefix: r.Index.cut(r.prefix), From: r.place(r.from, ""), To: r.place(r.to, afterAll),
		IsDescending: isDescending,
	}
	rest, isInside := strings.CutPrefix(string(after), string(r.head))
	switch {
	case after == "" || r.isOpaque:
	case !isInside && (after > r.head) != isDescending:
		return span, false
	case isInside:
		left := r.beyond(rules.Key(rest), span)
		span.From, span.To = max(span.From, left.From), min(span.To, left.To)
	}
	return span, span.From < span.To
}

// place returns the key for a bound. Where that has to be cut, it errs to the side of the filler.
func (r Range) place(bound, filler rules.Key) rules.Key {
	switch whole := r.prefix + bound; {
	case r.isByID():
		return r.Index.cut(r.prefix) + bound
	case r.Index.isCut(whole):
		return r.Index.cut(whole) + filler
	default:
		return whole
	}
}

// beyond returns the part of a span that may come after an item, given its values in the fields that are not fixed,
// and its id.
func (r Range) beyond(rest rules.Key, span rules.Span) rules.Span {
	switch values := rest[:len(rest)-idBytes]; {
	case r.isByID() || r.isUnsorted || !r.Index.isCut(r.prefix+values):
		return span.Beyond(span.Prefix + rest)
	case span.IsDescending:
		span.To = r.place(values, afterAll)
	default:
		span.From = r.place(values, "")
	}
	return span
}

// Candidate is an item that may match.
type Candidate struct {
	ID uint64
	// SortKey is the item's if IsExact is set, and else only how that begins.
	SortKey rules.Key
	IsExact bool
	// IsProven says that it is known to match, and IsStray that it only marks a place.
	IsProven, IsStray bool
}

// CandidateAt returns what one of the range's entries says.
func (r Range) CandidateAt(entry Entry) Candidate {
	values := entry.Key[:len(entry.Key)-idBytes]
	isCut := r.Index.isCut(values)
	found := Candidate{
		ID: entry.Key.LastNumber(), IsProven: r.Proves && !isCut, IsStray: int(entry.ListField) > r.fixed,
	}
	switch {
	case r.isOpaque:
	case isCut && !r.isByID() && !r.isUnsorted:
		found.SortKey = r.head + values[len(r.prefix):]
	default:
		found.SortKey, found.IsExact = r.head+entry.Key[len(r.Index.cut(r.prefix)):], true
	}
	return found
}

// Precedes reports whether a candidate has to be looked at before another. One whose sort key is not exact comes before
// all that it might come before.
func (c *Candidate) Precedes(other *Candidate, isDescending bool) bool {
	shared := min(len(c.SortKey), len(other.SortKey))
	switch order := strings.Compare(string(c.SortKey[:shared]), string(other.SortKey[:shared])); {
	case order != 0:
		return (order > 0) == isDescending
	case len(c.SortKey) != len(other.SortKey):
		return len(c.SortKey) == shared
	}
	return !c.IsExact && other.IsExact
}

// bounds returns the key parts between which the conditions keep a field, and how many conditions that makes needless.
func (f Filter) bounds(field Field) (from, to rules.Key, met int) {
	to = elementMark
	for _, c := range f {
		if c.field != field || c.test == isOneOf || c.test == notEquals || c.test == contains {
			continue
		}
		operand := c.operands[0]
		least, end := rules.Key(operand.kind), rules.Key(operand.kind+1)
		switch c.test {
		case lessThan:
			end = operand.Key()
		case atMost:
			end = operand.Key() + afterAll
		case greaterThan:
			least = operand.Key() + afterAll
		case atLeast:
			least = operand.Key()
		default:
			least += rules.TextPrefix(operand.text)
			end = least + afterAll
		}
		from, to = max(from, least), min(to, end)
		if operand != null { // Lists and objects lie among the nulls.
			met++
		}
	}
	return from, to, met
}

// IDSpan returns the ids that the conditions allow, as [rules.Number] spells them.
func (f Filter) IDSpan() rules.Span {
	from, to, _ := f.bounds(ID)
	var span rules.Span
	if len(from) > 1 {
		span.From = from[1:]
	}
	if len(to) > 1 {
		span.To = to[1:]
	}
	return span
}

// IDs returns the only items that can match, if a condition names them.
func (f Filter) IDs() (_ IDSet, areNamed bool) {
	named := f.fixing(ID)
	if named == nil {
		return nil, false
	}
	ids := IDSet{}
	for _, id := range named.operands {
		ids.Add(id.bits)
	}
	return ids, true
}

// Distinct leaves out the ranges that have the same entries as an earlier one.
func Distinct(ranges []Range) (kept []Range) {
	seen := make(map[Range]bool, len(ranges))
	for _, r := range ranges {
		same := r
		same.Proves = false
		if !seen[same] {
			seen[same], kept = true, append(kept, r)
		}
	}
	return kept
}
