package partition

import (
	"cmp"
	"errors"
	"io"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// checkpoints is Raft's SnapshotStore. A checkpoint is only a note that the state is on disk up to an index;
// Raft trims the log behind it, and replays from it after a restart.
//
// A replica that needs what has been trimmed is sent a snapshot: the state as it is after the last applied entry.
type checkpoints struct {
	data    *storage.Directory
	id      storage.PartitionID
	log     *logStore
	machine *machine
	// saving keeps a checkpoint of the old state from overwriting the note of a snapshot.
	saving sync.Mutex
	// announcedBytes is the size of the latest snapshot to come in. Raft does not tell that to a store.
	announcedBytes atomic.Uint64
}

var checkpointKey = []byte{checkpointSpace}

// latest returns an empty checkpoint if there is none.
func (c *checkpoints) latest() (*record.Checkpoint, error) {
	latest := new(record.Checkpoint)
	_, err := c.data.Log.Partition(c.id).Load(checkpointKey, latest)
	return latest, err
}

func positionOf(checkpoint *record.Checkpoint) position {
	return position{checkpoint.Index, checkpoint.Term}
}

func metaOf(checkpoint *record.Checkpoint) *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version:            raft.SnapshotVersionMax,
		ID:                 strconv.FormatUint(checkpoint.Index, 10),
		Index:              checkpoint.Index,
		Term:               checkpoint.Term,
		Configuration:      raft.DecodeConfiguration(checkpoint.Configuration),
		ConfigurationIndex: checkpoint.ConfigurationIndex,
	}
}

func (c *checkpoints) List() ([]*raft.SnapshotMeta, error) {
	latest, err := c.latest()
	if latest.Index == 0 {
		return nil, err
	}
	return []*raft.SnapshotMeta{metaOf(latest)}, err
}

func (c *checkpoints) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	if id == spoolID { // The machine reads a spool by itself.
		latest, err := c.latest()
		if err != nil {
			return nil, nil, err
		}
		return metaOf(latest), io.NopCloser(nil), nil
	}
	release := c.log.holdEntries()
	pinned, at := c.machine.pin()
	if pinned == nil {
		release()
		return nil, nil, errors.New("the log is still being replayed")
	}
	return metaOf(at), newOutgoing(pinned, release), nil
}

func (c *checkpoints) Create(
	_ raft.SnapshotVersion, index, term uint64, configuration raft.Configuration, configurationIndex uint64,
	_ raft.Transport,
) (raft.SnapshotSink, error) {
	return &checkpointSink{spool: spool{checkpoints: c, checkpoint: &record.Checkpoint{
		Index:              index,
		Term:               term,
		Configuration:      raft.EncodeConfiguration(configuration),
		ConfigurationIndex: configurationIndex,
	}}}, nil
}

// checkpointSink takes a checkpoint of this replica's own state, or else spools a snapshot from the leader.
type checkpointSink struct {
	spool
	isLocal bool
}

func (s *checkpointSink) Close() error {
	s.saving.Lock()
	defer s.saving.Unlock()
	if !s.isLocal {
		return s.finish()
	}
	latest, err := s.latest()
	if latest.Spooled || latest.Index > s.checkpoint.Index {
		return errors.New("a snapshot has overtaken the checkpoint")
	}
	if err := cmp.Or(err, s.machine.reach(s.checkpoint), s.data.State.Sync(), s.data.Damage()); err != nil {
		return err
	}
	if err := s.data.Log.Save(s.id, checkpointKey, s.checkpoint); err != nil {
		return err
	}
	s.log.noteCheckpoint(positionOf(s.checkpoint))
	return nil
}
