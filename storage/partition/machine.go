package partition

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// machine applies committed entries to the state. Applying an entry again is harmless,
// as long as all that followed it is applied again too.
type machine struct {
	id          storage.PartitionID
	state       *storage.State
	checkpoints *checkpoints
	fail        func(error)
	failure     atomic.Pointer[error]
	// applying is held while the state may show part of an entry.
	applying sync.Mutex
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
	var writes []*record.Write
	for i, log := range logs {
		if log.Type != raft.LogCommand {
			continue
		}
		entry, err := decodeEntry(log.Data)
		if err != nil {
			return fmt.Errorf("entry %d is damaged: %w", log.Index, err)
		}
		if entry.Term != log.Term {
			results[i].err = ErrTermEnded // The fence: it was decided against a state that others may have changed since.
			continue
		}
		for _, commit := range entry.Commits {
			writes = append(writes, commit.Writes...)
			results[i].messages = append(results[i].messages, commit.Messages...)
		}
		posted, err := post(log.Index, results[i].messages)
		if err != nil {
			return err
		}
		writes = append(writes, posted...)
	}
	m.applying.Lock()
	defer m.applying.Unlock()
	return m.state.Write(m.id, writes)
}

func (m *machine) broken() error {
	if failure := m.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// Snapshot copies nothing: closing the sink makes a checkpoint of the state where it lies.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) { return inPlace{}, m.broken() }

// Restore loads the snapshot that has just been spooled.
func (m *machine) Restore(io.ReadCloser) error {
	err := m.checkpoints.loadSpool()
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
