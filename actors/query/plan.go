package query

import (
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
)

// MaxRanges is how many ranges one query may read.
const MaxRanges = 2000

// ErrTooManyRanges is the refusal for a query that would read more.
var ErrTooManyRanges = reason.TooLarge.Errorf(
	"the query's lists for in have too many combinations to read an index by, with the collection's rules more "+
		"than %d: give fewer values", MaxRanges)

// Path is a way through one index to all items that can meet some conditions.
type Path struct {
	Index *Index
	where Filter
	// fixed are the conditions that fix its first fields.
	fixed []*condition
	// score is higher for a path that is likely to read less, and 0 for one that reads the whole index.
	score int
}

// Plan is the ways to the items that meet some conditions.
type Plan struct {
	// Ordered gives the order that was asked for. It is nil if no index gives that of ids.
	Ordered *Path
	// Narrow, if set, is likely to read less, but what it finds has to be sorted. So it is only of use if that is
	// little.
	Narrow *Path
}

// IsNarrowed reports whether the plan is likely to read less than the whole collection.
func (p Plan) IsNarrowed() bool { return p.Narrow != nil || (p.Ordered != nil && p.Ordered.score > 0) }

// Choose plans a query of a collection that has some indexes beside [KeyIndex].
func Choose(indexes []*Index, where Filter, order Order) (plan Plan, _ error) {
	var isBuilding, isCapped bool
	for _, index := range append([]*Index{KeyIndex}, indexes...) {
		if len(index.Fields) == 0 {
			continue
		}
		fixed, hasMore := where.fixingAll(index.Fields)
		isCapped = isCapped || hasMore
		count, gives := index.fixedToGive(order, len(fixed))
		isBuilding = isBuilding || (gives && !index.IsReady)
		if index.IsReady && gives {
			plan.Ordered = better(plan.Ordered, newPath(index, where, fixed[:count]))
		}
		if index.IsReady {
			plan.Narrow = better(plan.Narrow, newPath(index, where, fixed))
		}
	}
	if plan.Narrow.score == 0 || (plan.Ordered != nil && plan.Narrow.score <= plan.Ordered.score) {
		plan.Narrow = nil
	}
	switch {
	case plan.Ordered != nil || len(order) == 0:
		return plan, nil
	case isBuilding:
		return plan, reason.IndexBuilding.Errorf(
			"this workspace is still building the index that gives this order: retry shortly")
	case isCapped:
		return plan, ErrTooManyRanges
	}
	return plan, reason.IndexNeeded.Errorf(
		"no index gives this order: add {fields: [%s]} to the collection's indexes in the app's definition",
		strings.Join(where.indexFor(order).Names(), ", "))
}

// BestOrder returns the order in which the items that meet some conditions are cheapest to read.
func BestOrder(indexes []*Index, where Filter) Order {
	best := &Path{Index: KeyIndex}
	for _, index := range append([]*Index{KeyIndex}, indexes...) {
		if index.IsReady && len(index.Fields) > 0 {
			fixed, _ := where.fixingAll(index.Fields)
			best = better(best, newPath(index, where, fixed))
		}
	}
	return best.Index.Fields[len(best.fixed):]
}

func better(a, b *Path) *Path {
	if a == nil || b.score > a.score {
		return b
	}
	return a
}

func newPath(index *Index, where Filter, fixed []*condition) *Path {
	// A key names one item, and a rule's callerIn a caller's own few.
	const ofRange, ofValue, ofCaller, ofKey = 1, 2, 100, 1000
	path := &Path{Index: index, where: where, fixed: fixed}
	for _, c := range fixed {
		switch {
		case c.field == Key && !slices.Contains(c.operands, null):
			path.score += ofKey
		case c.namesCaller:
			path.score += ofCaller
		default:
			path.score += ofValue
		}
	}
	if len(fixed) < len(index.Fields) {
		if from, _, _ := where.bounds(index.Fields[len(fixed)]); from != "" {
			path.score += ofRange
		}
	}
	return path
}

// fixing returns the condition that leaves a field the fewest values, or nil.
func (f Filter) fixing(field Field) (best *condition) {
	for i := range f {
		c := &f[i]
		if c.field != field || (c.test != isOneOf && c.test != contains) {
			continue
		}
		if best == nil || c.namesCaller || (!best.namesCaller && len(c.operands) < len(best.operands)) {
			best = c
		}
	}
	return best
}

// fixingAll returns the conditions that fix the first of some fields, as long as their combinations stay few.
func (f Filter) fixingAll(fields Order) (fixed []*condition, hasMore bool) {
	combinations := 1
	for _, field := range fields {
		c := f.fixing(field)
		if c == nil {
			break
		}
		combinations *= len(c.operands)
		if combinations > MaxRanges/2 { // A list takes two ranges.
			return fixed, true
		}
		fixed = append(fixed, c)
	}
	return fixed, false
}

// fixedToGive returns how many of the index's fields to fix, up to a limit, so that it gives an order. Its other fields
// must end the order, and what comes before those in the order must be fixed.
func (i *Index) fixedToGive(order Order, limit int) (fixed int, gives bool) {
	for fixed = limit; fixed >= 0; fixed-- {
		head := len(order) - len(i.Fields[fixed:])
		isLoose := func(field Field) bool { return !slices.Contains(i.Fields[:fixed], field) }
		if head >= 0 && slices.Equal(order[head:], i.Fields[fixed:]) && !slices.ContainsFunc(order[:head], isLoose) {
			return fixed, true
		}
	}
	return 0, false
}

// indexFor returns the fields of an index that serves the conditions and gives an order.
func (f Filter) indexFor(order Order) (fields Order) {
	for _, c := range f {
		isNew := c.field != ID && !slices.Contains(fields, c.field) && !slices.Contains(order, c.field)
		if (c.test == isOneOf || c.test == contains) && isNew && len(fields)+len(order) < MaxFields {
			fields = append(fields, c.field)
		}
	}
	return append(fields, order...)
}

// choice is one way to fix a field.
type choice struct {
	// part is what an entry has for it, and sorted what the order sees.
	part, sorted rules.Key
	proves       bool
}

// choices takes whether an earlier field is fixed to an element, of which an entry has only one.
func (c *condition) choices(hasElement bool) (all []choice) {
	switch {
	case c.test == contains && hasElement:
		return []choice{{null.Key(), null.Key(), false}}
	case c.test == contains:
		return []choice{{elementMark + c.operands[0].Key(), null.Key(), true}, {overflowMark, null.Key(), false}}
	}
	for _, operand := range c.operands {
		part := operand.Key()
		all = append(all, choice{part, part, operand != null})
	}
	return all
}

// Ranges returns the path's entries. Their sort keys are for an order that the path gives; any other is for none.
func (p *Path) Ranges(order Order) (ranges []Range) {
	next := ID
	if len(p.fixed) < len(p.Index.Fields) {
		next = p.Index.Fields[len(p.fixed)]
	}
	from, to, met := p.where.bounds(next)
	from, to = p.Index.cut(from), p.Index.cut(to) // Each range would copy the rest, only to cut it off.
	for _, picked := range p.combinations() {
		r := Range{Index: p.Index, fixed: len(p.fixed), from: from, to: to, Proves: met+len(p.fixed) == len(p.where)}
		for _, each := range picked {
			r.prefix, r.Proves = r.Index.cut(r.prefix+r.Index.cut(each.part)), r.Proves && each.proves
		}
		r.isOpaque = r.Index.isCut(r.prefix) && (len(order) > 0 || !r.isByID())
		for _, field := range order {
			if at := slices.Index(p.Index.Fields[:r.fixed], field); at >= 0 && !r.isOpaque {
				r.head += picked[at].sorted
			}
		}
		ranges = append(ranges, r)
	}
	return ranges
}

func (p *Path) combinations() [][]choice {
	all, hasElement := [][]choice{nil}, false
	for _, c := range p.fixed {
		var longer [][]choice
		for _, each := range c.choices(hasElement) {
			for _, start := range all {
				longer = append(longer, append(slices.Clip(start), each))
			}
		}
		all, hasElement = longer, hasElement || c.test == contains
	}
	return all
}

// KeylessRange returns the items without a key, in order of id.
func KeylessRange(where Filter) Range {
	from, to, _ := where.bounds(ID)
	return Range{Index: KeyIndex, fixed: 1, prefix: null.Key(), from: from, to: to}
}

// KeyedRange returns the items with a key, and whether they come in order of id.
func KeyedRange(indexes []*Index, where Filter) (_ Range, isOrdered bool) {
	for _, index := range indexes {
		if index.IsReady && len(index.Fields) == 0 {
			from, to, _ := where.bounds(ID)
			return Range{Index: index, from: from, to: to}, true
		}
	}
	return Range{Index: KeyIndex, from: rules.Key(kindString), to: elementMark}, false
}
