package collections

import (
	"slices"
	"sort"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
)

// A page's budget, and what is taken from it. The page also ends once its decision has decoded too much.
const (
	pageBudget   = 24_000
	entryCost    = 1
	seekCost     = 4
	itemCost     = 4
	bytesPerCost = 512
	// Small values take forty times their bytes once they are decoded.
	decodedBytesPerCost = 512

	// So much of the budget may go into reading ranges whole, in order to sort their ids. If their items have to be
	// read to be sorted, it is less.
	gatherableByID, gatherableByItem, leastGatherable = 6000, 1000, 500
	// A search that leaves so few items reads them, whatever else the query says.
	fewResults = 256
)

var errTies = reason.TooLarge.Errorf("too many items agree in the first 512 bytes of the index's fields to be " +
	"sorted within a page's budget: order by a shorter field")

// finder merges the candidates of a query's sources, and has the evaluator decide on each.
type finder struct {
	query.Query
	tx      *rules.Tx
	name    string
	in      *Collection
	visible scope
	// needsItems is false if a match need not be read.
	needsItems bool
	// isUnsorted says that the order only names the index to read.
	isUnsorted bool
	// wanted is about how many matches will be taken.
	wanted int

	// after is the sort key of the last item that has been passed.
	after              rules.Key
	budget, gatherable int
	scanned            uint32
	// heldBytes is the size of the items that candidates have with them.
	heldBytes int
	// isSorting says that gathered items are being read, before any has been visited.
	isSorting bool
	// allowed, if set, has the only items that can match.
	allowed query.IDSet
	// pending has the next candidate of each source, and those that have been read to be sorted. The last comes first.
	pending []*candidate
}

// verdict is what a visit says of a match.
type verdict byte

const (
	taken verdict = iota
	// takenLast ends the page with the match, and left ends it before.
	takenLast
	left
)

// outcome is why a page has ended.
type outcome byte

const (
	exhausted outcome = iota
	stopped
	spent
)

// find visits the matches in order. The item is nil if it is not needed.
func (f *finder) find(visit func(*storedItem) verdict) (outcome, error) {
	if f.IsSearch && f.in.search == nil {
		return 0, reason.IndexNeeded.Errorf("the collection %q has no search: "+
			"name the fields to look in, as in search: [title, body], in the app's definition", f.name)
	}
	plans, err := f.plan()
	if err != nil {
		return 0, err
	}
	start := f.after
	f.gatherable = gatherableByID
	if len(f.Order) > 0 {
		f.gatherable = gatherableByItem
	}
	ended, err := f.run(plans, visit)
	if ended == spent && f.isSorting {
		f.tx.RenewBudget()
		f.gatherable = 0
		ended, err = f.run(plans, visit)
	}
	if ended == spent && f.after == start {
		return 0, errTies
	}
	return ended, err
}

// plan returns a plan for each of the ways in which the caller may read an item, with the query's own conditions.
func (f *finder) plan() (plans []query.Plan, _ error) {
	for _, filter := range f.visible.filters {
		plan, err := query.Choose(f.in.indexes, slices.Concat(filter, f.Where), f.Order)
		if err != nil {
			return nil, err
		}
		plans = append(plans, plan)
	}
	return plans, nil
}

func (f *finder) run(plans []query.Plan, visit func(*storedItem) verdict) (outcome, error) {
	f.budget, f.pending, f.scanned, f.heldBytes, f.isSorting = pageBudget, nil, 0, 0, false
	sources, err := f.open(plans)
	if err != nil {
		return 0, err
	}
	for _, each := range sources {
		f.refill(each)
	}
	for len(f.pending) > 0 {
		next := f.pending[len(f.pending)-1]
		f.isSorting = f.isSorting && next.SortKey == ""
		// What has been read to be sorted is read again for the page, so it may take only half.
		if f.budget <= 0 || f.tx.IsSpent() || (f.isSorting && (f.budget < pageBudget/2 || f.tx.IsHalfSpent())) {
			return spent, nil
		}
		f.pending = f.pending[:len(f.pending)-1]
		if said := f.consider(next, visit); said != taken {
			return stopped, nil
		}
		f.refill(next.from)
	}
	return exhausted, nil
}

// open returns sources that together have every match.
func (f *finder) open(plans []query.Plan) ([]*source, error) {
	if len(plans) == 0 {
		return nil, nil
	}
	if ids, areNamed := f.Where.IDs(); areNamed {
		return []*source{f.setSource(ids)}, nil
	}
	f.allowed = f.searched()
	isWide := slices.ContainsFunc(plans, func(plan query.Plan) bool { return !plan.IsNarrowed() })
	if f.allowed != nil && (isWide || f.allowed.Size() <= fewResults) {
		return []*source{f.setSource(f.allowed)}, nil
	}
	var sources []*source
	var ranges []query.Range
	for _, plan := range plans {
		if plan.Narrow != nil && f.gatherable > 0 && !f.isUnsorted {
			if ids, areFew := f.gather(plan.Narrow.Ranges(nil)); areFew {
				sources, f.isSorting = append(sources, f.setSource(ids)), len(f.Order) > 0
				continue
			}
		}
		if plan.Ordered == nil {
			return f.openAll(), nil
		}
		ranges = append(ranges, plan.Ordered.Ranges(f.Order)...)
	}
	ranges = query.Distinct(ranges)
	if len(ranges) > query.MaxRanges {
		return nil, query.ErrTooManyRanges
	}
	for _, r := range ranges {
		if f.isUnsorted {
			r = r.Unsorted()
		}
		sources = append(sources, f.rangeSource(r, min(f.wanted/len(ranges)+1, maxReadAtOnce)))
	}
	return sources, nil
}

// openAll returns sources for the whole collection, in order of id.
func (f *finder) openAll() []*source {
	atOnce := min(f.wanted+1, maxReadAtOnce)
	keyless := f.rangeSource(query.KeylessRange(f.Where), atOnce)
	keyed, isOrdered := query.KeyedRange(f.in.indexes, f.Where)
	if isOrdered {
		return []*source{keyless, f.rangeSource(keyed, atOnce)}
	}
	f.gatherable = max(f.gatherable, leastGatherable)
	if ids, areFew := f.gather([]query.Range{keyed}); areFew {
		return []*source{keyless, f.setSource(ids)}
	}
	return []*source{f.workspaceSource(atOnce)}
}

func (f *finder) refill(from *source) {
	if from == nil {
		return
	}
	if next := from.next(); next != nil {
		f.push(next)
	}
}

func (f *finder) push(next *candidate) {
	at := sort.Search(len(f.pending), func(i int) bool {
		return f.pending[i].Precedes(&next.Candidate, f.IsDescending)
	})
	f.pending = slices.Insert(f.pending, at, next)
}

func (f *finder) isPassed(sortKey rules.Key) bool {
	return f.after != "" && (sortKey == f.after || (sortKey > f.after) == f.IsDescending)
}

func (f *finder) consider(next *candidate, visit func(*storedItem) verdict) verdict {
	if next.IsExact && f.isPassed(next.SortKey) {
		return taken
	}
	item, isMatch := f.evaluate(next)
	if !next.IsExact {
		if isMatch {
			f.push(&candidate{Candidate: query.Candidate{
				ID: next.ID, SortKey: f.Order.SortKey(item.decode(f.tx)), IsExact: true, IsProven: true,
			}})
		}
		return taken
	}
	said := taken
	if isMatch {
		said = visit(item)
	}
	if isMatch && !f.visible.isAll() { // Which other items are read depends on the plan, and that on hidden ones.
		f.scanned++
	}
	if said != left {
		f.after = next.SortKey
	}
	return said
}

// mayMatch reports false for a candidate that is ruled out without a look at its item.
func (f *finder) mayMatch(next *candidate) bool {
	return !next.IsStray && (f.allowed == nil || f.allowed.Has(next.ID))
}

// isSettled reports whether a candidate matches, and its item is of no use.
func (f *finder) isSettled(next *candidate) bool {
	return next.IsProven && next.IsExact && !f.needsItems && !f.IsSearch
}

func (f *finder) evaluate(next *candidate) (item *storedItem, isMatch bool) {
	encoded := next.encoded
	f.heldBytes, next.encoded = f.heldBytes-len(encoded), nil
	switch {
	case !f.mayMatch(next):
		return nil, false
	case f.isSettled(next):
		return nil, true
	case encoded == nil:
		encoded = rules.Items.Encoded(f.tx, rules.Number(next.ID))
	}
	item = newStoredItem(encoded)
	f.budget -= max(itemCost, item.footprint/decodedBytesPerCost)
	if !isIn(encoded, f.name) || (!f.visible.isAll() && !f.visible.holds(item.decode(f.tx))) {
		return nil, false
	}
	if next.from != nil && f.visible.isAll() {
		f.scanned++
	}
	if !next.IsProven && len(f.Where) > 0 && !f.Where.Holds(item.decode(f.tx)) {
		return nil, false
	}
	if len(f.Search) == 0 {
		return item, true
	}
	texts := f.in.search.fields.TextsOf(item.decode(f.tx))
	f.tx.AddWorkOf(query.TimeToSplit(texts))
	return item, f.Search.Finds(texts)
}
