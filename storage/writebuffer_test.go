package storage

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"sync"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// sameAsAMap applies random entries to a partition, and reads it in every way in between.
func sameAsAMap(state *State, id PartitionID, steps uint64) (model map[string]string, err error) {
	random, keys := mathrand.New(mathrand.NewPCG(1, uint64(id))), state.Partition(id)
	model = map[string]string{}
	for index := uint64(1); index <= steps; index++ {
		write := &record.Write{Key: fmt.Appendf(nil, "k%d", random.IntN(20)), Value: fmt.Append(nil, index)}
		switch random.IntN(50) {
		case 0:
			write.Value = append(write.Value, make([]byte, bufferBytes)...)
		case 1, 2, 3:
			write.Value = append(write.Value, make([]byte, bufferBytes/8)...)
		case 4, 5, 6:
			write.ExpiresAt = 1
		case 7, 8, 9, 10:
			write.Delete = true
		}
		model[string(write.Key)] = string(write.Value)
		if write.Delete || write.ExpiresAt != 0 {
			delete(model, string(write.Key))
		}
		if err := state.Apply(id, []*record.Write{write}, &record.Applied{Index: index}); err != nil {
			return nil, err
		}
		found := map[string]string{}
		switch random.IntN(10) {
		case 0:
			found, err = scanned(keys)
		case 1:
			pinned := keys.Pin()
			err = pinned.VisitLasting(func(records []*record.Write) error {
				for _, next := range records {
					found[string(next.Key)] = string(next.Value)
				}
				return nil
			})
			pinned.Release()
		default:
			for key := range 20 {
				value, exists, failure := keys.Get(fmt.Appendf(nil, "k%d", key))
				if err = errors.Join(err, failure); exists {
					found[fmt.Sprint("k", key)] = string(value)
				}
			}
		}
		if err != nil || !maps.Equal(found, model) {
			return nil, errors.Join(err, fmt.Errorf("partition %d differs after entry %d", id, index))
		}
	}
	return model, nil
}

func scanned(keys Keyspace) (map[string]string, error) {
	found := map[string]string{}
	return found, keys.Scan([]byte("k"), nil, func(key, value []byte) bool {
		found[string(key)] = string(value)
		return true
	})
}

func TestEveryReadSeesWhatHasBeenAppliedAndClosingKeepsIt(t *testing.T) {
	t.Parallel()
	const partitions, steps = 3, 400
	d := open(t, t.TempDir())
	var models [partitions]map[string]string
	var failures [partitions]error
	var applying sync.WaitGroup
	for id := range PartitionID(partitions) {
		applying.Go(func() { models[id], failures[id] = sameAsAMap(d.State, id, steps) })
	}
	applying.Wait()
	check(t, errors.Join(errors.Join(failures[:]...), d.CloseDatabases(), d.OpenDatabases()))
	for id := range PartitionID(partitions) {
		found, err := scanned(d.State.Partition(id))
		applied, unread := d.State.Applied(id)
		check(t, errors.Join(err, unread))
		if !maps.Equal(found, models[id]) || applied.Index != steps {
			t.Errorf("partition %d differs after a restart, at entry %d", id, applied.Index)
		}
	}
}

func TestASyncCoversWhatIsBuffered(t *testing.T) {
	t.Parallel()
	d := open(t, t.TempDir())
	check(t, errors.Join(d.State.Apply(1, []*record.Write{numbered(1)}, &record.Applied{Index: 1}), d.State.Sync()))
	stored, _, err := d.State.db.get(d.State.Partition(1).fullKey(numbered(1).Key))
	check(t, err)
	if !bytes.Equal(stored, numbered(1).Value) || d.State.db.synced.load() != d.State.db.version() {
		t.Errorf("Badger has %q, and has synced version %d of %d",
			stored, d.State.db.synced.load(), d.State.db.version())
	}
}
