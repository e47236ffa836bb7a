package partition

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// currentTermKey is Raft's own name for it.
var currentTermKey = []byte("CurrentTerm")

// voteStore is Raft's StableStore: the current term, and the vote in it. Every write is synced before it returns.
type voteStore struct {
	log *storage.Log
	id  storage.PartitionID
	// raising is held from when a term is compared with the stored one until it has replaced that.
	raising sync.Mutex
	// terms has each that has been read or stored. Reads fail once a directory is damaged, and Raft panics if it then
	// cannot store its term.
	terms map[string]uint64
}

func newVoteStore(log *storage.Log, id storage.PartitionID) *voteStore {
	return &voteStore{log: log, id: id, terms: map[string]uint64{}}
}

func (s *voteStore) Set(key, value []byte) error {
	return s.log.Write(s.id, &record.Write{Key: append([]byte{voteSpace}, key...), Value: value})
}

func (s *voteStore) Get(key []byte) ([]byte, error) {
	value, _, err := s.log.Partition(s.id).Get(append([]byte{voteSpace}, key...))
	return value, err
}

// SetUint64 refuses to go down, since Raft's only numbers here are terms. A replica that went back to an earlier term
// could vote twice in one, or confirm the reads of a leader that has been replaced.
func (s *voteStore) SetUint64(key []byte, term uint64) error {
	s.raising.Lock()
	defer s.raising.Unlock()
	stored, err := s.term(key)
	if err != nil {
		return err
	}
	if term < stored {
		return fmt.Errorf("%s of partition %d cannot go back from %d to %d", key, s.id, stored, term)
	}
	if err := s.Set(key, binary.BigEndian.AppendUint64(nil, term)); err != nil {
		return err
	}
	s.terms[string(key)] = term
	return nil
}

func (s *voteStore) GetUint64(key []byte) (uint64, error) {
	s.raising.Lock()
	defer s.raising.Unlock()
	return s.term(key)
}

func (s *voteStore) term(key []byte) (uint64, error) {
	if term, isKnown := s.terms[string(key)]; isKnown {
		return term, nil
	}
	value, err := s.Get(key)
	if err != nil {
		return 0, err
	}
	var term uint64
	if len(value) > 0 {
		term = binary.BigEndian.Uint64(value)
	}
	s.terms[string(key)] = term
	return term, nil
}
