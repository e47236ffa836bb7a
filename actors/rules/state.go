// Package rules is what the rules of an actor are written with. A rule is a plain function from state, caller,
// request and time to writes, events, messages and an answer; it knows nothing of actors, Raft, Badger or HTTP.
//
// It is not API.
package rules

import (
	"maps"
	"slices"
)

// State reads one workspace's records.
type State interface {
	// Get returns a value that the caller must not change.
	Get(key Key) (value []byte, found bool, err error)
	// Scan visits the keys of a span in its order, until visit returns false. A value is valid only during its visit.
	Scan(span Span, visit func(key Key, value []byte) bool) error
}

// AheadReader is a [State] that can read records for less when they come together.
type AheadReader interface {
	// ReadAhead takes keys of one table, at least one, in ascending order. It gives visit what Get would return for any
	// of those that have a record, by their place in the list, until that returns false.
	ReadAhead(keys []Key, visit func(at int, value []byte) bool) error
}

// Change is a put or a delete.
type Change struct {
	Value  []byte
	Delete bool
	// ExpiresAt is when storage may drop the record, in Unix seconds; 0 for never.
	ExpiresAt int64
}

// Layer is a State with changes that the State below does not have yet.
type Layer struct {
	// Below is nil for a workspace that has no other records.
	Below   State
	Changes map[Key]Change
}

// Set records a change.
func (l *Layer) Set(key Key, change Change) {
	if l.Changes == nil {
		l.Changes = map[Key]Change{}
	}
	l.Changes[key] = change
}

// Absorb records all of the changes, and may keep their map.
func (l *Layer) Absorb(changes map[Key]Change) {
	if l.Changes == nil {
		l.Changes = changes
	} else {
		maps.Copy(l.Changes, changes)
	}
}

// Get implements [State].
func (l *Layer) Get(key Key) ([]byte, bool, error) {
	if change, changed := l.Changes[key]; changed || l.Below == nil {
		return change.Value, changed && !change.Delete, nil
	}
	return l.Below.Get(key)
}

// ReadAhead implements [AheadReader]. It reads nothing unless the state below is one too.
func (l *Layer) ReadAhead(keys []Key, visit func(int, []byte) bool) error {
	below, can := l.Below.(AheadReader)
	if !can {
		return nil
	}
	return below.ReadAhead(keys, func(at int, value []byte) bool {
		_, isChanged := l.Changes[keys[at]]
		return isChanged || visit(at, value)
	})
}

// Scan implements [State]. It does not see changes that are made during the scan.
func (l *Layer) Scan(span Span, visit func(Key, []byte) bool) error {
	type keyed struct {
		Key
		Change
	}
	var own []keyed
	for key, change := range l.Changes {
		if span.Holds(key) {
			own = append(own, keyed{key, change})
		}
	}
	slices.SortFunc(own, func(a, b keyed) int { return span.compare(a.Key, b.Key) })

	goOn := true
	visitOwn := func() {
		goOn = own[0].Delete || visit(own[0].Key, own[0].Value)
		own = own[1:]
	}
	if l.Below != nil {
		err := l.Below.Scan(span, func(key Key, value []byte) bool {
			for goOn && len(own) > 0 && span.compare(own[0].Key, key) < 0 {
				visitOwn()
			}
			switch {
			case !goOn:
			case len(own) > 0 && own[0].Key == key:
				visitOwn()
			default:
				goOn = visit(key, value)
			}
			return goOn
		})
		if err != nil {
			return err
		}
	}
	for goOn && len(own) > 0 {
		visitOwn()
	}
	return nil
}
