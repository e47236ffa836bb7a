package lifecycle

import (
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type noRecords struct{}

func (noRecords) Get(rules.Key) ([]byte, bool, error)                     { return nil, false, nil }
func (noRecords) Scan(_ rules.Span, _ func(rules.Key, []byte) bool) error { return nil }

// A node of format 2 ends the walk at a cursor in any other table, and so would leave the name in the events.
func TestALoneWalkThroughItsOwnProfileStopsOnlyInAnswersOrEvents(t *testing.T) {
	const profile, moreThanAStep = 7, 600
	tx := rules.View(noRecords{}, rules.Env{Self: profile, Layout: 1, Format: record.Format2})
	for n := range uint64(moreThanAStep) {
		rules.Items.Put(tx, rules.Number(n+1), &v1.Item{Id: n + 1})
		rules.History.Put(tx, rules.Number(n+1), &v1.Event{Type: "item-creation", Actor: "ann", ActorId: profile})
	}
	walk := &record.EraseName{ProfileId: profile, App: "default"}
	for eraseName(tx, 1, walk); len(walk.After) > 0; eraseName(tx, 1, walk) {
		if tag := rules.Tag(walk.After[0]); tag != rules.Answers.Tag() && tag != rules.History.Tag() {
			t.Fatalf("the walk has stopped in table %#x", tag)
		}
	}
	if actor := tx.Event(moreThanAStep).Actor; actor != rules.ErasedName {
		t.Errorf("the last event names %q", actor)
	}
}
