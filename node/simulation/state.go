package simulation

import (
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
)

// state is one workspace's records, as a [rules.State].
type state struct {
	values map[rules.Key][]byte
	sorted []rules.Key
}

func (s *state) Get(key rules.Key) ([]byte, bool, error) {
	value, found := s.values[key]
	return value, found, nil
}

func (s *state) ReadAhead(keys []rules.Key, visit func(int, []byte) bool) error {
	for at, key := range keys {
		if value, found := s.values[key]; found && !visit(at, value) {
			break
		}
	}
	return nil
}

func (s *state) Scan(span rules.Span, visit func(rules.Key, []byte) bool) error {
	first, _ := slices.BinarySearch(s.sorted, max(span.Prefix, span.From))
	rest := s.sorted[first:]
	held := rest[:sort.Search(len(rest), func(i int) bool { return !span.Holds(rest[i]) })]
	order := slices.All[[]rules.Key]
	if span.IsDescending {
		order = slices.Backward[[]rules.Key]
	}
	for _, key := range order(held) {
		if span.Prefix == "" && key.Is(rules.StoredApart) {
			continue
		}
		if !visit(key, s.values[key]) {
			break
		}
	}
	return nil
}

// Holding returns the records that have a text in their key or value, quoted.
func (c *Cluster) Holding(text string) (found []string) {
	for id, a := range c.actors {
		for key, value := range a.state.values {
			if stored := string(key) + string(value); strings.Contains(stored, text) {
				found = append(found, fmt.Sprintf("%d: %q", id, stored))
			}
		}
	}
	return found
}

func (s *state) apply(changes map[rules.Key]rules.Change) {
	if s.values == nil {
		s.values = map[rules.Key][]byte{}
	}
	for key, change := range changes {
		s.values[key] = change.Value
		if change.Delete {
			delete(s.values, key)
		}
		switch at, isListed := slices.BinarySearch(s.sorted, key); {
		case change.Delete && isListed:
			s.sorted = slices.Delete(s.sorted, at, at+1)
		case !change.Delete && !isListed:
			s.sorted = slices.Insert(s.sorted, at, key)
		}
	}
}
