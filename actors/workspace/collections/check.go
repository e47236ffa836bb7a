package collections

import (
	"fmt"
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A check goes through the items of the declared collections, and then through the entries. Its cursor is the tag of
// the table that it has come to, and a key there. Each step sees one revision, so it need not look twice.

const checkedPerStep = 256

type indexCheck struct {
	tx *rules.Tx
	record.IndexCheck
}

func checkIndexes(tx *rules.Tx, request *record.CheckIndexes) (*record.IndexCheck, error) {
	check := &indexCheck{tx: tx}
	if w := access.Load(tx); w == nil || w.Status() == head.Destroying || !rules.Catalogs.Has(tx, rules.Only) {
		return &check.IndexCheck, nil
	}
	items, entries := rules.Key([]byte{byte(rules.Items.Tag())}), rules.Key([]byte{byte(rules.IndexEntries.Tag())})
	budget, cursor := rules.Budget{Records: checkedPerStep, UntilSpent: true}, rules.Key(request.Cursor)
	if cursor == "" {
		cursor = items
	}
	if cursor[:1] == items {
		walk := rules.Walk[*v1.Item]{Table: rules.Items, Budget: budget}
		check.Cursor = []byte(entries)
		if next := walk.Step(tx, cursor[1:], check.item); next != "" {
			check.Cursor = []byte(items + next)
		}
	} else {
		walk := rules.Walk[*record.IndexEntry]{Table: rules.IndexEntries, Budget: budget}
		if next := walk.Step(tx, cursor[1:], check.entries()); next != "" {
			check.Cursor = []byte(entries + next)
		}
	}
	return &check.IndexCheck, nil
}

func (c *indexCheck) report(format string, args ...any) {
	c.Problems = append(c.Problems, fmt.Sprintf(format, args...))
}

// item looks for an item's entries.
func (c *indexCheck) item(_ rules.Key, item *v1.Item) {
	if item.Collection != "" && rules.ItemsByKey.Get(c.tx, placeOf(item)).GetId() != item.Id {
		c.report("item %d is not listed in its collection %q", item.Id, item.Collection)
	}
	in := Named(c.tx, item.Collection)
	for _, index := range in.indexes {
		isMissing := func(entry query.Entry) bool {
			stored := rules.IndexEntries.Get(c.tx, rules.Number(index.ID)+entry.Key)
			return stored == nil || stored.ListField != entry.ListField
		}
		if index.IsReady && slices.ContainsFunc(index.EntriesOf(item), isMissing) {
			c.report("item %d is missing from the index %v of the collection %q", item.Id, index.Fields,
				item.Collection)
		}
	}
	isUnlisted := func(term string) bool {
		postings := in.search.postingsOf(c.tx, term, item.Id)
		return !postings.Has(item.Id)
	}
	if in.search != nil && in.search.isReady &&
		slices.ContainsFunc(termsIn(c.tx, in.search.fields.TextsOf(item)), isUnlisted) {
		c.report("item %d is missing from the search index of the collection %q", item.Id, item.Collection)
	}
}

// entries returns what looks for the item of an entry.
func (c *indexCheck) entries() func(rules.Key, *record.IndexEntry) {
	owners, dropped := map[uint64]string{}, rules.Catalogs.Get(c.tx, rules.Only).GetDropped()
	for name, stored := range rules.Collections.Scan(c.tx, "", "") {
		for _, index := range stored.Indexes {
			owners[index.Id] = name.FirstText()
		}
	}
	c.tx.RenewBudget()
	return func(key rules.Key, entry *record.IndexEntry) {
		id, rest := key.FirstNumber(), key[len(rules.Number(uint64(0))):]
		switch name, isKnown := owners[id]; {
		case !isKnown && !slices.Contains(dropped, id):
			c.report("it has an entry of index %d, which it does not know", id)
		case isKnown && !c.belongs(name, id, rest, entry):
			c.report("index %d of the collection %q has an entry that fits no item", id, name)
		}
	}
}

// belongs looks only at the first and the last item of a word's record, since each has a record for every word.
// An item too many there changes no answer.
func (c *indexCheck) belongs(name string, id uint64, key rules.Key, entry *record.IndexEntry) bool {
	in := Named(c.tx, name)
	find := func(id uint64) *v1.Item {
		if item := rules.Items.Get(c.tx, rules.Number(id)); item.GetCollection() == name {
			return item
		}
		return nil
	}
	if at := slices.IndexFunc(in.indexes, func(index *query.Index) bool { return index.ID == id }); at >= 0 {
		return slices.Contains(in.indexes[at].EntriesOf(find(key.LastNumber())),
			query.Entry{Key: key, ListField: entry.ListField})
	}
	hasTerm := func(id uint64) bool {
		return slices.Contains(termsIn(c.tx, in.search.fields.TextsOf(find(id))), key.FirstText())
	}
	postings := query.DecodePostings(entry.Postings)
	ids := postings.IDs(key.LastNumber())
	return len(ids) > 0 && hasTerm(ids[0]) && hasTerm(ids[len(ids)-1])
}
