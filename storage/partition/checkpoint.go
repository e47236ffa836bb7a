package partition

import (
	"io"
	"strconv"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// checkpoints is Raft's SnapshotStore. A checkpoint is only a note that the state is on disk up to an index;
// Raft trims the log behind it, and replays from it after a restart.
type checkpoints struct {
	data *storage.Directory
	id   storage.PartitionID
}

func (c checkpoints) Create(_ raft.SnapshotVersion, index, term uint64, configuration raft.Configuration, configurationIndex uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	return &checkpointSink{c, &record.Checkpoint{
		Index:              index,
		Term:               term,
		Configuration:      raft.EncodeConfiguration(configuration),
		ConfigurationIndex: configurationIndex,
	}}, nil
}

func (c checkpoints) List() ([]*raft.SnapshotMeta, error) {
	var latest record.Checkpoint
	if found, err := c.data.Log.Partition(c.id).Load([]byte{checkpointSpace}, &latest); !found || err != nil {
		return nil, err
	}
	return []*raft.SnapshotMeta{{
		Version:            raft.SnapshotVersionMax,
		ID:                 strconv.FormatUint(latest.Index, 10),
		Index:              latest.Index,
		Term:               latest.Term,
		Configuration:      raft.DecodeConfiguration(latest.Configuration),
		ConfigurationIndex: latest.ConfigurationIndex,
	}}, nil
}

func (checkpoints) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	return nil, nil, errNoTransfer
}

type checkpointSink struct {
	checkpoints
	checkpoint *record.Checkpoint
}

func (s *checkpointSink) ID() string                { return strconv.FormatUint(s.checkpoint.Index, 10) }
func (s *checkpointSink) Write([]byte) (int, error) { return 0, errNoTransfer }
func (s *checkpointSink) Cancel() error             { return nil }

func (s *checkpointSink) Close() error {
	if err := s.data.State.Sync(); err != nil {
		return err
	}
	return s.data.Log.Save(s.id, []byte{checkpointSpace}, s.checkpoint)
}
