package partition

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// Offline reads a replica that is not running as if every entry in its log were committed, since without a majority
// nobody can say which are. It changes nothing.
type Offline struct {
	// Term and Index are those of its last entry.
	Term, Index uint64

	data       *storage.Directory
	id         storage.PartitionID
	checkpoint *record.Checkpoint
}

// ReadOffline returns nil if the directory has no replica of the partition, or one that has never received anything.
func ReadOffline(data *storage.Directory, id storage.PartitionID) (*Offline, error) {
	o, log := &Offline{data: data, id: id, checkpoint: new(record.Checkpoint)}, data.Log.Partition(id)
	held, _, err := log.Get(replicaKey)
	if err != nil || ReplicaID(held) == erasing {
		return nil, o.explain(err)
	}
	if _, err := log.Load(checkpointKey, o.checkpoint); err != nil {
		return nil, o.explain(err)
	}
	o.Term, o.Index = o.checkpoint.Term, o.checkpoint.Index
	err = o.visitEntries(func(index uint64, entry *record.LogEntry) error {
		o.Term, o.Index = entry.Term, index
		return nil
	})
	if err == nil && data.Format() > record.Format1 && !o.checkpoint.Spooled {
		_, err = checkApplied(data, id, ReplicaID(held), o.checkpoint.Index, o.Index)
	}
	if err != nil || o.Index == 0 {
		return nil, o.explain(err)
	}
	return o, nil
}

// IsAheadOf compares two replicas of a partition as a Raft election does.
func (o *Offline) IsAheadOf(other *Offline) bool {
	return cmp.Or(cmp.Compare(o.Term, other.Term), cmp.Compare(o.Index, other.Index)) > 0
}

func (o *Offline) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot read partition %d in %s: %w", o.id, o.data.Path, err)
}

// visitEntries visits the entries after the checkpoint. Terms never fall, so where they do, the rest is left over from
// a history that a snapshot has replaced.
func (o *Offline) visitEntries(visit func(index uint64, entry *record.LogEntry) error) error {
	term, index := o.checkpoint.Term, o.checkpoint.Index
	var failure error
	err := o.data.Log.Partition(o.id).Scan([]byte{entrySpace}, entryKey(index), func(key, value []byte) bool {
		entry := new(record.LogEntry)
		index++
		switch err := proto.Unmarshal(value, entry); {
		case err != nil:
			failure = fmt.Errorf("entry %d is damaged: %w", entryIndex(key), err)
		case entry.Term < term:
			return false
		case entryIndex(key) != index:
			failure = fmt.Errorf("entry %d is missing from its log", index)
		default:
			term, failure = entry.Term, visit(index, entry)
		}
		return failure == nil
	})
	return cmp.Or(err, failure)
}

// replay returns the last write to each key since the checkpoint. Trimming keeps that part of the log small.
func (o *Offline) replay() (map[string]*record.Write, error) {
	latest := map[string]*record.Write{}
	return latest, o.visitEntries(func(index uint64, stored *record.LogEntry) error {
		if raft.LogType(stored.Type) != raft.LogCommand {
			return nil
		}
		entry, err := decodeEntry(stored.Data)
		if err != nil {
			return fmt.Errorf("entry %d is damaged: %w", index, err)
		}
		if entry.Term != stored.Term { // The fence, as when it is applied.
			return nil
		}
		var writes []*record.Write
		var messages []*record.Message
		for _, commit := range entry.Commits {
			writes, messages = append(writes, commit.Writes...), append(messages, commit.Messages...)
		}
		posted, err := post(index, messages)
		for _, write := range append(writes, posted...) {
			if !expires(write) {
				latest[string(write.Key)] = write
			}
		}
		return err
	})
}

func expires(write *record.Write) bool { return write.Key[0] <= storage.ExpiringSpace }

// VisitLasting gives visit each record that does not expire once, a bounded number at a time and in no fixed order.
func (o *Offline) VisitLasting(visit func([]*record.Write) error) error {
	latest, err := o.replay()
	if err != nil {
		return o.explain(err)
	}
	var refusal error // The visitor's own error says nothing about the directory.
	err = o.visitCheckpoint(func(records []*record.Write) error {
		refusal = visit(slices.DeleteFunc(records,
			func(r *record.Write) bool { return expires(r) || latest[string(r.Key)] != nil }))
		return refusal
	})
	if err != nil {
		return cmp.Or(refusal, o.explain(err))
	}
	const bundleBytes = 1 << 20
	var bundle []*record.Write
	size := 0
	for _, key := range slices.Sorted(maps.Keys(latest)) {
		if write := latest[key]; !write.Delete {
			bundle, size = append(bundle, write), size+proto.Size(write)
		}
		if size >= bundleBytes {
			if err := visit(bundle); err != nil {
				return err
			}
			bundle, size = nil, 0
		}
	}
	return visit(bundle)
}

func (o *Offline) visitCheckpoint(visit func([]*record.Write) error) error {
	if !o.checkpoint.Spooled {
		pinned := o.data.State.Partition(o.id).Pin()
		defer pinned.Release()
		return pinned.VisitLasting(visit)
	}
	return readSpool(o.data, o.id, o.checkpoint, visit)
}
