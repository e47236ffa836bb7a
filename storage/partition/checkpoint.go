package partition

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// checkpoints is Raft's SnapshotStore. A checkpoint is only a note that the state is on disk up to an index;
// Raft trims the log behind it, and replays from it after a restart.
//
// A replica that needs what has been trimmed is sent the state as it is now, under the checkpoint's index.
// Replaying the entries in between is harmless.
type checkpoints struct {
	data *storage.Directory
	id   storage.PartitionID
	log  *logStore
	// saving keeps a checkpoint of the old state from overwriting the note of a snapshot.
	saving sync.Mutex
}

// spoolID is the id of a snapshot that has come from the leader.
const spoolID = "spool"

var checkpointKey = []byte{checkpointSpace}

func spoolPath(data *storage.Directory, id storage.PartitionID) string {
	return filepath.Join(data.Path, fmt.Sprint("snapshot-", id))
}

// latest returns an empty checkpoint if there is none.
func (c *checkpoints) latest() (*record.Checkpoint, error) {
	latest := new(record.Checkpoint)
	_, err := c.data.Log.Partition(c.id).Load(checkpointKey, latest)
	return latest, err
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
	release := c.log.holdEntries()
	latest, err := c.latest()
	if err != nil || id == spoolID { // The machine reads a spool by itself.
		release()
		return metaOf(latest), io.NopCloser(nil), err
	}
	// Raft wants the size first, so the state is read twice, and never held in memory or copied on disk.
	meta, pinned := metaOf(latest), c.data.State.Partition(c.id).Pin()
	meta.Size, err = pinned.WriteTo(io.Discard)
	reader, writer := io.Pipe()
	stream := &outgoing{PipeReader: reader}
	stream.writing.Go(func() {
		defer pinned.Release()
		written, err := pinned.WriteTo(writer)
		for padding := make([]byte, 4096); err == nil && written < meta.Size; written += int64(len(padding)) {
			_, err = writer.Write(padding[:min(int64(len(padding)), meta.Size-written)])
		}
		writer.CloseWithError(err)
	})
	if stream.release = release; err != nil {
		return nil, nil, errors.Join(err, stream.Close())
	}
	return meta, stream, nil
}

type outgoing struct {
	*io.PipeReader
	writing sync.WaitGroup
	release func()
}

func (o *outgoing) Close() error {
	defer o.release()
	defer o.writing.Wait()
	return o.PipeReader.Close()
}

func (c *checkpoints) Create(_ raft.SnapshotVersion, index, term uint64, configuration raft.Configuration, configurationIndex uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	return &checkpointSink{checkpoints: c, checkpoint: &record.Checkpoint{
		Index:              index,
		Term:               term,
		Configuration:      raft.EncodeConfiguration(configuration),
		ConfigurationIndex: configurationIndex,
	}}, nil
}

// checkpointSink takes a checkpoint of this replica's own state, or else spools a snapshot from the leader.
type checkpointSink struct {
	*checkpoints
	checkpoint *record.Checkpoint
	isLocal    bool
	spool      *os.File
	spooled    uint64
}

func (s *checkpointSink) ID() string { return spoolID }

func (s *checkpointSink) Write(data []byte) (_ int, err error) {
	if s.spooled += uint64(len(data)); !s.data.HasRoomFor(s.spooled) { // Loading it takes as much again.
		return 0, errors.New("the disk has no room for a snapshot")
	}
	if s.spool == nil {
		if s.spool, err = os.OpenFile(spoolPath(s.data, s.id), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return 0, err
		}
	}
	return s.spool.Write(data)
}

func (s *checkpointSink) Cancel() error {
	if s.spool == nil {
		return nil
	}
	return errors.Join(s.spool.Close(), os.Remove(s.spool.Name()))
}

func (s *checkpointSink) Close() error {
	s.saving.Lock()
	defer s.saving.Unlock()
	var err error
	if s.isLocal {
		var latest *record.Checkpoint
		if latest, err = s.latest(); latest.Spooled || latest.Index > s.checkpoint.Index {
			return errors.New("a snapshot has overtaken the checkpoint")
		}
		err = cmp.Or(err, s.data.State.Sync())
	} else if _, err = s.Write(nil); err == nil {
		s.checkpoint.Spooled = true
		err = errors.Join(s.spool.Sync(), s.spool.Close(), s.data.SyncNames())
	}
	if err != nil {
		return err
	}
	return s.data.Log.Save(s.id, checkpointKey, s.checkpoint)
}
