package partition

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// spoolID is the id of a snapshot that has come from the leader.
const spoolID = "spool"

// A spool is synced each time it has grown by so much. One sync of all of it would hold up those of the log.
const spoolSyncBytes = 2 << 20

// A snapshot is loaded in transactions of about this size.
const loadStepBytes = 128 << 10

// errSnapshotHeld is a replica's answer to a snapshot that is late or comes twice. Loading it would take the replica
// back.
var errSnapshotHeld = errors.New("the replica has all that the snapshot holds")

func spoolName(id storage.PartitionID) string { return fmt.Sprint("snapshot-", id) }

func spoolPath(data *storage.Directory, id storage.PartitionID) string {
	return filepath.Join(data.Path, spoolName(id))
}

// spool puts a snapshot in a file before the state is touched, so that a crash while it is loaded loses nothing.
type spool struct {
	*checkpoints
	checkpoint *record.Checkpoint
	file       *os.File
	sum        hash.Hash
	size       uint64
}

func (*spool) ID() string { return spoolID }

func (s *spool) Write(data []byte) (_ int, err error) {
	if s.file == nil {
		if s.log.holds(positionOf(s.checkpoint)) {
			return 0, errSnapshotHeld
		}
		s.file, err = os.OpenFile(spoolPath(s.data, s.id), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return 0, err
		}
		s.sum = sha256.New()
	}
	s.size += uint64(len(data))
	if !s.data.HasRoomFor(s.size) { // Loading it takes as much again.
		s.data.NoteShortage(2 * max(s.size, s.announcedBytes.Load()))
		return 0, errors.New("the disk has no room for a snapshot")
	}
	if s.size/spoolSyncBytes > (s.size-uint64(len(data)))/spoolSyncBytes {
		if err := s.file.Sync(); err != nil {
			return 0, err
		}
	}
	return io.MultiWriter(s.file, s.sum).Write(data)
}

func (s *spool) Cancel() error {
	if s.file == nil {
		return nil
	}
	return errors.Join(s.file.Close(), os.Remove(s.file.Name()))
}

// finish makes the snapshot the replica's checkpoint.
func (s *spool) finish() error {
	if _, err := s.Write(nil); err != nil {
		return errors.Join(err, s.Cancel())
	}
	if err := errors.Join(s.file.Sync(), s.file.Close(), s.data.SyncNames()); err != nil {
		return err
	}
	s.checkpoint.Spooled, s.checkpoint.SpoolSum = true, s.sum.Sum(nil)
	return s.data.Log.Save(s.id, checkpointKey, s.checkpoint)
}

// readSpool gives visit the records of a spooled snapshot. They count only if it returns nil.
func readSpool(
	data *storage.Directory, id storage.PartitionID, checkpoint *record.Checkpoint, visit func([]*record.Write) error,
) error {
	file, err := os.Open(spoolPath(data, id))
	if errors.Is(err, fs.ErrNotExist) {
		return data.DamageIn(spoolName(id), "it is missing")
	} else if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	sum := sha256.New()
	if _, err := io.Copy(sum, file); err != nil ||
		(checkpoint.SpoolSum != nil && !bytes.Equal(sum.Sum(nil), checkpoint.SpoolSum)) {
		return data.DamageIn(spoolName(id), "its checksum does not match")
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	return storage.ReadDump(file, visit)
}

// loadSpool replaces the state with the spooled snapshot, if there is one. After a crash it starts over.
// The pace holds only for a replica without a vote.
func (c *checkpoints) loadSpool(pace Pace) error {
	c.saving.Lock()
	defer c.saving.Unlock()
	latest, err := c.latest()
	if err != nil || !latest.Spooled {
		return cmp.Or(err, removeSpool(c.data, c.id))
	}
	if slices.Contains(raft.DecodeConfiguration(latest.Configuration).Servers, voterOf(c.machine.replica)) {
		pace = Unpaced
	}
	if err := cmp.Or(c.log.noteSnapshot(positionOf(latest)), c.data.State.Erase(c.id, pace)); err != nil {
		return err
	}
	if err := readSpool(c.data, c.id, latest, func(writes []*record.Write) error {
		return c.load(writes, pace)
	}); err != nil {
		return err
	}
	latest.Spooled, latest.SpoolSum = false, nil
	if err := cmp.Or(c.machine.restartAt(latest), c.data.State.Sync()); err != nil {
		return err
	}
	if err := c.data.Log.Save(c.id, checkpointKey, latest); err != nil {
		return err
	}
	return removeSpool(c.data, c.id)
}

// load writes records a few at a time, since all reads of the node wait for a transaction that is being committed.
func (c *checkpoints) load(writes []*record.Write, pace Pace) error {
	first, size := 0, 0
	for i := range writes {
		size += storage.SizeOf(writes[i : i+1])
		if size < loadStepBytes && i < len(writes)-1 {
			continue
		}
		pace(size)
		if err := c.data.State.Write(c.id, writes[first:i+1]); err != nil {
			return err
		}
		first, size = i+1, 0
	}
	return nil
}

func removeSpool(data *storage.Directory, id storage.PartitionID) error {
	if err := os.Remove(spoolPath(data, id)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
