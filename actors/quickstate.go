package actors

import (
	"errors"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/storage"
)

// quickScratch is the memory that a quick read works in. No outcome refers to it, so a batch's reads share one.
type quickScratch struct {
	tx     rules.Tx
	state  quickState
	meter  rules.Meter
	levels rules.LevelCache
}

// quickState is a rules.State that fails where an actor would read a record and remember it, so that one does.
type quickState struct {
	// cache is nil if the actor has stopped.
	cache   *stateCache
	stopped image
	id      rules.WorkspaceID
	// disk is nil if it must not be read.
	disk      *storage.Keyspace
	hasMissed bool
}

var errNotInMemory = errors.New("the record is not in memory")

func (s *quickState) recall(key rules.Key) (rules.Change, bool) {
	if s.cache != nil {
		return s.cache.recall(key)
	}
	return s.stopped.recall(key)
}

func (s *quickState) Get(key rules.Key) ([]byte, bool, error) {
	if key.Is(rules.InMemory) {
		if known, is := s.recall(key); is {
			return known.Value, !known.Delete, nil
		}
	} else if s.disk != nil {
		return s.disk.Get(storageKey(s.id, key))
	}
	s.hasMissed = true
	return nil, false, errNotInMemory
}

func (s *quickState) Scan(_ rules.Span, _ func(rules.Key, []byte) bool) error {
	s.hasMissed = true
	return errNotInMemory
}
