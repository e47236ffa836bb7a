package partition

import (
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// A partition's keys in the log database.
const (
	entrySpace      = 'e'
	voteSpace       = 'v'
	checkpointSpace = 'c'
	replicaSpace    = 'z' // The last, so that it outlives the rest when a replica is erased.
)

// Trimming goes in steps of this many entries, so that it never holds up an append for long.
const trimStep = 512

// How long a replica gets to catch up after a snapshot.
const transferGrace = 20 * time.Second

// logStore is Raft's LogStore and StableStore. Every write is synced before it returns.
type logStore struct {
	id   storage.PartitionID
	log  *storage.Log
	keys storage.Keyspace

	mutex       sync.Mutex
	first, last uint64 // Both 0 when the log is empty.
	// A replica that is sent a snapshot needs every entry after it, so none is trimmed meanwhile, or just after.
	transfers    int
	lastTransfer time.Time
	grown        growth
	// hasGrown is signalled after every append.
	hasGrown chan struct{}
}

func entryKey(index uint64) []byte { return binary.BigEndian.AppendUint64([]byte{entrySpace}, index) }

func entryIndex(key []byte) uint64 { return binary.BigEndian.Uint64(key[1:]) }

func openLogStore(log *storage.Log, id storage.PartitionID) (*logStore, error) {
	s := &logStore{id: id, log: log, keys: log.Partition(id), hasGrown: make(chan struct{}, 1)}
	last, err := s.keys.LastKey([]byte{entrySpace}, entryKey(math.MaxUint64))
	if last == nil {
		return s, err
	}
	s.last = entryIndex(last)
	return s, s.keys.Scan([]byte{entrySpace}, nil, func(key, _ []byte) bool {
		s.first = entryIndex(key)
		return false
	})
}

// found writes the first configuration of a group that has no history.
// Unlike raft.BootstrapCluster, it can be run again after a crash between its two writes.
func (s *logStore) found(founder ReplicaID) error {
	_, hasCheckpoint, err := s.keys.Get([]byte{checkpointSpace})
	if err != nil || hasCheckpoint || s.last != 0 {
		return err
	}
	if err := s.SetUint64([]byte("CurrentTerm"), 1); err != nil {
		return err
	}
	return s.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: alone(founder)})
}

func alone(founder ReplicaID) []byte {
	return raft.EncodeConfiguration(raft.Configuration{Servers: []raft.Server{{Suffrage: raft.Voter, ID: raft.ServerID(founder), Address: raft.ServerAddress(founder)}}})
}

// IsMonotonic has Raft clear the log after a snapshot, where it would otherwise leave a hole.
func (*logStore) IsMonotonic() bool { return true }

// holdEntries keeps the log from being trimmed until release is called.
func (s *logStore) holdEntries() (release func()) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.transfers++
	return sync.OnceFunc(func() {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.transfers--
	})
}

// giveGrace keeps it from being trimmed while a replica that has taken a snapshot catches up.
func (s *logStore) giveGrace() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.lastTransfer = time.Now()
}

func (s *logStore) FirstIndex() (uint64, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.first, nil
}

func (s *logStore) LastIndex() (uint64, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.last, nil
}

func (s *logStore) GetLog(index uint64, log *raft.Log) error {
	var entry record.LogEntry
	found, err := s.keys.Load(entryKey(index), &entry)
	if err != nil {
		return err
	}
	if !found {
		return raft.ErrLogNotFound
	}
	*log = raft.Log{Index: index, Term: entry.Term, Type: raft.LogType(entry.Type), Data: entry.Data, Extensions: entry.Extensions}
	return nil
}

func (s *logStore) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

func (s *logStore) StoreLogs(logs []*raft.Log) error {
	writes := make([]*record.Write, len(logs))
	for i, log := range logs {
		value, err := proto.Marshal(&record.LogEntry{Term: log.Term, Type: uint32(log.Type), Data: log.Data, Extensions: log.Extensions})
		if err != nil {
			return err
		}
		writes[i] = &record.Write{Key: entryKey(log.Index), Value: value}
	}
	if err := s.log.Write(s.id, writes...); err != nil || len(logs) == 0 {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.first == 0 {
		s.first = logs[0].Index
	}
	s.last = logs[len(logs)-1].Index
	for _, log := range logs {
		s.grown.entries, s.grown.bytes = s.grown.entries+1, s.grown.bytes+uint64(len(log.Data))
	}
	select {
	case s.hasGrown <- struct{}{}:
	default:
	}
	return nil
}

// DeleteRange cuts off the head or the tail of the log, working inwards, so that a crash leaves no hole.
func (s *logStore) DeleteRange(from, through uint64) error {
	s.mutex.Lock()
	from, through = max(from, s.first), min(through, s.last)
	isHead := from == s.first
	switch {
	case from > through || through == 0:
		through, from = 0, 1
	case isHead && through == s.last:
		s.first, s.last = 0, 0
	case isHead && (s.transfers > 0 || time.Since(s.lastTransfer) < transferGrace):
		through, from = 0, 1
	case isHead:
		s.first = through + 1
	default:
		s.last = from - 1
	}
	s.mutex.Unlock()

	var writes []*record.Write
	for index := from; index <= through; index++ {
		writes = append(writes, &record.Write{Key: entryKey(index), Delete: true})
	}
	if !isHead {
		slices.Reverse(writes)
	}
	for step := range slices.Chunk(writes, trimStep) {
		if err := s.log.Write(s.id, step...); err != nil {
			return err
		}
	}
	return nil
}

func (s *logStore) Set(key, value []byte) error {
	return s.log.Write(s.id, &record.Write{Key: append([]byte{voteSpace}, key...), Value: value})
}

func (s *logStore) Get(key []byte) ([]byte, error) {
	value, _, err := s.keys.Get(append([]byte{voteSpace}, key...))
	return value, err
}

func (s *logStore) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

func (s *logStore) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if len(value) == 0 {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}
