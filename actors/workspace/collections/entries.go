package collections

import (
	"cmp"
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// KeyOf returns where the item with a key lies in [rules.ItemsByKey].
func KeyOf(collection, key string) rules.Key { return rules.Texts(collection, key) }

func placeOf(item *v1.Item) rules.Key {
	if item.Key == "" {
		return KeyOf(item.Collection, "") + rules.Number(item.Id)
	}
	return KeyOf(item.Collection, item.Key)
}

// Reindex changes the entries of an item in the collection, whether an index is ready or not. The item is nil before it
// is created, and after it is deleted.
func (c *Collection) Reindex(tx *rules.Tx, before, after *v1.Item) {
	switch {
	case cmp.Or(before, after).Collection == "":
		return
	case before == nil:
		rules.ItemsByKey.Put(tx, placeOf(after), &record.Reference{Id: after.Id})
	case after == nil:
		rules.ItemsByKey.Delete(tx, placeOf(before))
	}
	for _, index := range c.indexes {
		changeEntries(tx, index, before, after)
	}
	if c.search != nil {
		c.search.changeTerms(tx, before, after)
	}
}

func changeEntries(tx *rules.Tx, index *query.Index, before, after *v1.Item) {
	had, has := index.EntriesOf(before), index.EntriesOf(after)
	for _, entry := range had {
		if !slices.Contains(has, entry) {
			rules.IndexEntries.Delete(tx, rules.Number(index.ID)+entry.Key)
			tx.AddWork(len(entry.Key))
		}
	}
	for _, entry := range has {
		if !slices.Contains(had, entry) {
			rules.IndexEntries.Put(tx, rules.Number(index.ID)+entry.Key, &record.IndexEntry{ListField: entry.ListField})
			tx.AddWork(len(entry.Key))
		}
	}
}

func (s *searchIndex) changeTerms(tx *rules.Tx, before, after *v1.Item) {
	earlier, later := s.fields.TextsOf(before), s.fields.TextsOf(after)
	if slices.Equal(earlier, later) {
		return
	}
	id, had, has := cmp.Or(before, after).Id, termsIn(tx, earlier), termsIn(tx, later)
	for _, term := range had {
		if _, stays := slices.BinarySearch(has, term); !stays {
			s.post(tx, term, id, false)
		}
	}
	for _, term := range has {
		if _, stays := slices.BinarySearch(had, term); !stays {
			s.post(tx, term, id, true)
		}
	}
}

func termsIn(tx *rules.Tx, texts []string) []string {
	tx.AddWorkOf(query.TimeToSplit(texts))
	return query.TermsIn(texts)
}

func (s *searchIndex) keyOf(term string, id uint64) rules.Key {
	return rules.Number(s.id) + rules.Text(term) + rules.Number(id/query.BlockSize)
}

func (s *searchIndex) postingsOf(tx *rules.Tx, term string, id uint64) query.Postings {
	return query.DecodePostings(rules.IndexEntries.Get(tx, s.keyOf(term, id)).GetPostings())
}

func (s *searchIndex) post(tx *rules.Tx, term string, id uint64, hasTerm bool) {
	postings := s.postingsOf(tx, term, id)
	postings.Set(id, hasTerm)
	tx.AddWork(len(term))
	if encoded := postings.Encode(); len(encoded) > 0 {
		rules.IndexEntries.Put(tx, s.keyOf(term, id), &record.IndexEntry{Postings: encoded})
	} else {
		rules.IndexEntries.Delete(tx, s.keyOf(term, id))
	}
}
