package partition

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// machine applies committed entries to the state. Applying an entry again is harmless,
// as long as all that followed it is applied again too.
type machine struct {
	id          storage.PartitionID
	replica     ReplicaID
	data        *storage.Directory
	checkpoints *checkpoints
	fail        func(error)
	// pace is for loading a snapshot, while the replica has no vote.
	pace     Pace
	failure  atomic.Pointer[error]
	restores atomic.Uint64
	// isRestoring says that Raft's main loop is waiting for a snapshot to be loaded.
	isRestoring atomic.Bool
	// proposed is the entry that this replica, as the leader, is waiting for.
	proposed atomic.Pointer[encodedEntry]

	// applying is held while the state may show part of an entry, and guards the rest.
	applying sync.Mutex
	// at is the last entry that has been applied since the start, with the configuration that held then.
	at *record.Checkpoint
	// horizon is the last entry of which the state has an effect. While the log is replayed, that is a later one.
	horizon uint64
	// isMixed says that the state may have effects of entries after at, or be half of a snapshot.
	isMixed bool
	digests map[DigestID]chan<- *storage.Pinned
	// observer is told of the writes of the term in which this replica leads.
	observer struct {
		term *Term
		tell func([]*record.Write)
	}
}

func (m *machine) resume(checkpoint *record.Checkpoint, logEnd uint64) (err error) {
	m.at = checkpoint
	m.horizon, err = checkApplied(m.data, m.id, m.replica, checkpoint.Index, logEnd)
	m.isMixed = m.horizon > checkpoint.Index
	return err
}

// checkApplied returns how far a state has come. It must be the replica's, and lie between the checkpoint and the end
// of the log.
func checkApplied(
	data *storage.Directory, id storage.PartitionID, replica ReplicaID, checkpoint, logEnd uint64,
) (uint64, error) {
	marker, err := data.State.Applied(id)
	switch {
	case err != nil:
	case marker.Replica != "" && replica != "" && ReplicaID(marker.Replica) != replica:
		err = data.DamageIn(storage.StateFolder, "it holds replica %s of partition %d, and the log is that of %s",
			marker.Replica, id, replica)
	case marker.Index < checkpoint:
		err = data.DamageIn(storage.StateFolder, "partition %d has come to entry %d, and had been saved at %d",
			id, marker.Index, checkpoint)
	case marker.Index > logEnd:
		err = data.DamageIn(storage.LogFolder, "partition %d ends at entry %d, and %d had been applied",
			id, logEnd, marker.Index)
	}
	return marker.Index, err
}

type applied struct {
	messages []*record.Message
	err      error
}

func (m *machine) Apply(log *raft.Log) any { return m.ApplyBatch([]*raft.Log{log})[0] }

func (m *machine) ApplyBatch(logs []*raft.Log) []any {
	results := make([]applied, len(logs))
	err := m.broken()
	if err == nil {
		if err = m.write(logs, results); err != nil {
			// Going on would leave a hole in the state, and a checkpoint would then trim the only copy.
			err = fmt.Errorf("partition %d cannot apply its log: %w", m.id, err)
			m.breakDown(err)
		}
	}
	responses := make([]any, len(logs))
	for i := range results {
		if err != nil {
			results[i].err = err
		}
		responses[i] = &results[i]
	}
	return responses
}

func (m *machine) write(logs []*raft.Log, results []applied) error {
	m.applying.Lock()
	defer m.applying.Unlock()
	var writes []*record.Write
	for i, log := range logs {
		m.at.Index, m.at.Term = log.Index, log.Term
		if log.Type == raft.LogConfiguration {
			m.at.Configuration, m.at.ConfigurationIndex = log.Data, log.Index
			continue
		}
		entry, err := m.decode(log.Data)
		if err != nil {
			return m.data.DamageIn(storage.LogFolder, "entry %d of partition %d cannot be read: %v",
				log.Index, m.id, err)
		}
		if entry.Term != log.Term {
			// The fence: it was decided against a state that others may have changed since.
			results[i].err = ErrTermEnded
			continue
		}
		for _, commit := range entry.Commits {
			writes = append(writes, commit.Writes...)
			results[i].messages = append(results[i].messages, commit.Messages...)
		}
		posted, err := post(log.Index, results[i].messages)
		if err == nil {
			writes, err = m.pinForDigests(entry, append(writes, posted...))
		}
		if err != nil {
			return err
		}
	}
	return m.store(writes)
}

// decode spares a leader reading what it has just encoded.
func (m *machine) decode(data []byte) (*record.Entry, error) {
	if own := m.proposed.Load(); own != nil && bytes.Equal(own.data, data) {
		return own.entry, nil
	}
	return decodeEntry(data)
}

// pinForDigests stores the writes so far if a digest is expected after this entry, and returns those that are left.
func (m *machine) pinForDigests(entry *record.Entry, writes []*record.Write) ([]*record.Write, error) {
	for _, commit := range entry.Commits {
		if expectant := m.digests[DigestID(commit.DigestId)]; expectant != nil {
			if err := m.store(writes); err != nil {
				return nil, err
			}
			writes = nil
			delete(m.digests, DigestID(commit.DigestId))
			expectant <- m.data.State.Partition(m.id).Pin()
		}
	}
	return writes, nil
}

func (m *machine) store(writes []*record.Write) error {
	m.horizon, m.isMixed = max(m.horizon, m.at.Index), m.isMixed && m.at.Index < m.horizon
	if m.observer.term != nil {
		m.observer.tell(writes)
	}
	return m.data.State.Apply(m.id, writes, &record.Applied{Replica: string(m.replica), Index: m.horizon})
}

// reach notes a checkpoint, which may lie after entries that Raft keeps to itself.
func (m *machine) reach(checkpoint *record.Checkpoint) error {
	m.applying.Lock()
	defer m.applying.Unlock()
	if failure := m.broken(); failure != nil || checkpoint.Index <= m.at.Index {
		return failure
	}
	m.at.Index, m.at.Term = checkpoint.Index, checkpoint.Term
	return m.store(nil)
}

// restartAt notes that the state has been replaced by a snapshot.
func (m *machine) restartAt(snapshot *record.Checkpoint) error {
	m.applying.Lock()
	defer m.applying.Unlock()
	m.at, m.horizon = proto.CloneOf(snapshot), 0
	return m.store(nil)
}

func (m *machine) setMixed(isMixed bool) {
	m.applying.Lock()
	defer m.applying.Unlock()
	m.isMixed = isMixed
}

// pin returns the state as it is after one entry, and that entry; or nil while the state is a mix of two moments.
func (m *machine) pin() (*storage.Pinned, *record.Checkpoint) {
	m.applying.Lock()
	defer m.applying.Unlock()
	if m.isMixed || m.broken() != nil {
		return nil, nil
	}
	return m.data.State.Partition(m.id).Pin(), proto.CloneOf(m.at)
}

func (m *machine) broken() error {
	if failure := m.failure.Load(); failure != nil {
		return *failure
	}
	return m.data.Damage()
}

// Snapshot copies nothing: closing the sink makes a checkpoint of the state where it lies.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) { return inPlace{}, m.broken() }

// Restore loads the snapshot that has just been spooled.
func (m *machine) Restore(io.ReadCloser) error {
	m.setMixed(true) // A leader of a moment ago may still be asked for a snapshot.
	m.restores.Add(1)
	m.isRestoring.Store(true)
	defer m.isRestoring.Store(false)
	err := m.checkpoints.loadSpool(m.pace)
	if err != nil {
		m.breakDown(fmt.Errorf("partition %d cannot load a snapshot: %w", m.id, err))
	}
	return err
}

func (m *machine) breakDown(err error) {
	m.failure.Store(&err)
	m.fail(err)
}

type inPlace struct{}

func (inPlace) Release() {}

func (inPlace) Persist(sink raft.SnapshotSink) error {
	sink.(*checkpointSink).isLocal = true
	return nil
}
