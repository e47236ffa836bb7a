package partition

import (
	"encoding/binary"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// currentTermKey is Raft's own name for it.
var currentTermKey = []byte("CurrentTerm")

// voteStore is Raft's StableStore: the current term, and the vote in it. Every write is synced before it returns.
type voteStore struct {
	log *storage.Log
	id  storage.PartitionID
}

func (s voteStore) Set(key, value []byte) error {
	return s.log.Write(s.id, &record.Write{Key: append([]byte{voteSpace}, key...), Value: value})
}

func (s voteStore) Get(key []byte) ([]byte, error) {
	value, _, err := s.log.Partition(s.id).Get(append([]byte{voteSpace}, key...))
	return value, err
}

func (s voteStore) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

func (s voteStore) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if len(value) == 0 {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}
