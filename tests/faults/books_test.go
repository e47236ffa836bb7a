package faults_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/tests/faults/bank"
	"github.com/tenantry/tenantry/tests/rig"
)

// books is what the accounts hold once no transfer is under way.
type books struct {
	total int
	// Each account's entries are in the order of its history.
	entries      []entry
	acknowledged []string
	// reviews and notices are kept apart from the entries. They are nil if the accounts have no reactions.
	reviews, notices []entry
}

// entry is an event of a transfer.
type entry struct {
	bank.Transfer
	kind    command.Event[bank.Transfer]
	account uint64
	at      time.Time
}

func (b books) check() error {
	var violations []error
	violate := func(violation error) { violations = append(violations, violation) }
	if b.total != 0 {
		violate(fmt.Errorf("the accounts hold %d together, and began with 0", b.total))
	}
	starts, ends := map[string][]int{}, map[string][]int{} // Indexes of entries.
	for i, e := range b.entries {
		if e.kind == bank.Start {
			starts[e.ID] = append(starts[e.ID], i)
		} else {
			ends[e.ID] = append(ends[e.ID], i)
		}
	}
	for _, id := range b.acknowledged {
		if len(starts[id]) == 0 {
			violate(fmt.Errorf("%s was acknowledged, and is lost", id))
		}
	}
	lastArrival := map[[2]uint64]int{}
	for _, e := range b.entries {
		if len(starts[e.ID]) != 1 || len(ends[e.ID]) != 1 {
			violate(fmt.Errorf("%s has started %d times, and has ended %d times",
				e.ID, len(starts[e.ID]), len(ends[e.ID])))
			continue
		}
		if e.kind != bank.Start {
			continue
		}
		end, route := ends[e.ID][0], [2]uint64{e.account, e.To}
		violate(checkEnd(e, b.entries[end]))
		if e.Delay == 0 && !e.IsUnwanted {
			if end < lastArrival[route] {
				violate(fmt.Errorf("%s has overtaken an earlier one", e.ID))
			}
			lastArrival[route] = end
		}
	}
	return errors.Join(append(violations, b.checkFollowUps())...)
}

func (b books) checkFollowUps() error {
	if b.reviews == nil {
		return nil
	}
	idsOf := func(entries []entry) []string { return rig.Map(entries, func(e entry) string { return e.ID }) }
	starts := idsOf(slices.DeleteFunc(slices.Clone(b.entries), func(e entry) bool { return e.kind != bank.Start }))
	if !slices.Equal(idsOf(b.reviews), starts) {
		return fmt.Errorf("%d starts have had %d reviews, or not each its own in order", len(starts), len(b.reviews))
	}
	if !slices.Equal(slices.Sorted(slices.Values(idsOf(b.notices))), slices.Sorted(slices.Values(starts))) {
		return fmt.Errorf("%d starts have had %d notices, or not each its own", len(starts), len(b.notices))
	}
	return nil
}

func checkEnd(start, end entry) error {
	kind, account := bank.Arrival, start.To
	switch {
	case end.kind == bank.Cancellation && start.Delay > 0:
		kind, account = bank.Cancellation, start.account
	case start.Delay > 0 && end.at.Before(start.at.Add(start.Delay)): // All nodes have one clock.
		return fmt.Errorf("%s has ended before it was due", start.ID)
	case start.IsUnwanted:
		kind, account = bank.Refund, start.account
	}
	if end.kind != kind || end.account != account {
		return fmt.Errorf("%s has ended with %s in %d, not with %s in %d",
			start.ID, end.kind, end.account, kind, account)
	}
	return nil
}

func (b books) count(totals map[string]int) {
	for _, e := range slices.Concat(b.entries, b.reviews, b.notices) {
		totals[string(e.kind)]++
		if e.kind == bank.Start && e.Delay > 0 {
			totals["with a timer"]++
		}
	}
}

func TestTheCheckOfTransfersCatchesEachViolation(t *testing.T) {
	first, second := bank.Transfer{ID: "first", To: 2}, bank.Transfer{ID: "second", To: 2}
	timed, now := bank.Transfer{ID: "timed", To: 2, Delay: time.Second, IsUnwanted: true}, time.Now()
	sound := []entry{
		{first, bank.Start, 1, now}, {second, bank.Start, 1, now}, {timed, bank.Start, 1, now},
		{timed, bank.Refund, 1, now.Add(time.Second)},
		{first, bank.Arrival, 2, now}, {second, bank.Arrival, 2, now},
	}
	rig.Check(t, books{entries: sound, acknowledged: []string{"first"}, reviews: sound[:3], notices: sound[:3]}.check())
	for words, spoil := range map[string]func(*books){
		"hold 5":              func(b *books) { b.total = 5 },
		"is lost":             func(b *books) { b.acknowledged = []string{"third"} },
		"has started 2 times": func(b *books) { b.entries = append(b.entries, b.entries[0]) },
		"has started 0 times": func(b *books) { b.entries = b.entries[1:] },
		"has ended 2 times":   func(b *books) { b.entries = append(b.entries, b.entries[3]) },
		"has ended 0 times":   func(b *books) { b.entries = b.entries[:5] },
		"before it was due":   func(b *books) { b.entries[3].at = now },
		"have had 2 reviews":  func(b *books) { b.reviews = sound[:2] },
		"its own in order":    func(b *books) { b.reviews = []entry{sound[1], sound[0], sound[2]} },
		"have had 4 notices":  func(b *books) { b.reviews, b.notices = sound[:3], sound[:4] },
		"has overtaken":       func(b *books) { slices.Reverse(b.entries[4:]) },
		"not with transfer-r": func(b *books) { b.entries[3].kind = bank.Arrival },
		"in 3, not with":      func(b *books) { b.entries[4].account = 3 },
	} {
		spoilt := books{entries: slices.Clone(sound)}
		spoil(&spoilt)
		rig.Call(0, spoilt.check()).Fails(t, words)
	}
}
