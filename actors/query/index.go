package query

import (
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// An entry's key is the item's values in the index's fields, and then its id. A list sorts as null there, so every item
// has exactly one such entry. Each element of a list adds another, which has the element in the list's place.
// All of this is part of the storage format.

const (
	// The values in a key are cut to this length. Entries that agree so far are sorted by reading their items.
	maxValueBytes = 512
	// The lists of one item have entries for this many elements together. A list that would pass that has one entry
	// with overflowMark, which every query for an element reads too.
	maxElements = 100

	elementMark  rules.Key = "\x10"
	overflowMark rules.Key = "\x11"
	// No key part begins with this.
	afterAll rules.Key = "\xff"
)

// Index keeps items in order of some fields.
type Index struct {
	ID uint64
	// An index without fields has only the items with a key, since [KeyIndex] has the others in order of id.
	Fields  Order
	IsReady bool
}

// KeyIndex stands for the table in which every collection has its items by key. Its keys are never cut.
var KeyIndex = &Index{Fields: Order{Key}, IsReady: true}

func (i *Index) isCut(values rules.Key) bool { return len(values) >= maxValueBytes && i != KeyIndex }

func (i *Index) cut(values rules.Key) rules.Key {
	if i.isCut(values) {
		return values[:maxValueBytes]
	}
	return values
}

// Entry is one of an item's entries in an index.
type Entry struct {
	Key rules.Key
	// ListField is the number of the field, from 1, that holds an element of a list; or 0.
	ListField uint32
}

// EntriesOf returns an item's entries, or none for nil.
func (i *Index) EntriesOf(item *v1.Item) []Entry {
	if item == nil || (len(i.Fields) == 0 && item.Key == "") {
		return nil
	}
	parts, id := make([]rules.Key, len(i.Fields)), IDKey(item.Id)
	for at, field := range i.Fields {
		parts[at] = i.keyOf(field.Of(item))
	}
	entries, room := []Entry{{Key: i.join(parts) + id}}, maxElements
	for at, field := range i.Fields {
		elements, own := i.elementsOf(field, item, room), parts[at]
		room = max(0, room-len(elements))
		for _, element := range elements {
			parts[at] = element
			entry := Entry{i.join(parts) + id, uint32(at + 1)}
			if !slices.ContainsFunc(entries, func(other Entry) bool { return other.Key == entry.Key }) {
				entries = append(entries, entry)
			}
		}
		parts[at] = own
	}
	return entries
}

// keyOf spares encoding the part of a long string that would be cut off.
func (*Index) keyOf(value Value) rules.Key {
	value.text = value.text[:min(len(value.text), maxValueBytes)]
	return value.Key()
}

func (i *Index) join(parts []rules.Key) rules.Key {
	var joined strings.Builder
	for _, part := range parts {
		joined.WriteString(string(part))
	}
	return i.cut(rules.Key(joined.String()))
}

// elementsOf returns the key parts for a list, if the field is one.
func (i *Index) elementsOf(field Field, item *v1.Item, room int) (parts []rules.Key) {
	var seen map[Value]bool
	for _, element := range field.elementsIn(item) {
		value := valueOf(element)
		if value.isComposite || seen[value] {
			continue
		}
		if len(parts) == room {
			return []rules.Key{overflowMark}
		}
		if seen == nil {
			seen = map[Value]bool{}
		}
		seen[value], parts = true, append(parts, elementMark+i.keyOf(value))
	}
	return parts
}

// KeyEntry returns the entry in [KeyIndex] of an item with a key, which may be empty.
func KeyEntry(key string, id uint64) rules.Key {
	return Key.Of(&v1.Item{Key: key}).Key() + IDKey(id)
}

// PlaceAmongKeys returns where a bound in [KeyIndex] lies in the table that the index stands for, whose keys are the
// item's key, or else an empty one and the item's id. It errs outwards.
func PlaceAmongKeys(bound rules.Key, isUpper bool) rules.Key {
	keyless, keyed := null.Key()+rules.Key(kindID), rules.Key(kindString)
	switch {
	case bound < keyless:
		return rules.Text("")
	case strings.HasPrefix(string(bound), string(keyless)):
		return rules.Text("") + bound[len(keyless):]
	case bound <= keyed:
		return rules.Text("") + afterAll
	case bound[:1] != keyed:
		return afterAll
	}
	text, _, isWhole := strings.Cut(string(bound[1:]), string(rules.Text("")))
	switch {
	case !isWhole:
		return rules.Key(text)
	case isUpper:
		return rules.Key(text) + rules.Text("") + afterAll
	case text == "":
		return rules.Text("") + afterAll
	}
	return rules.Key(text) + rules.Text("")
}
