package partition

import (
	"bytes"
	"log/slog"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// stoppedReplica is partition 1 of a directory, written by hand.
type stoppedReplica struct {
	t    *testing.T
	data *storage.Directory
}

func newStoppedReplica(t *testing.T, checkpoint *record.Checkpoint, state ...*record.Write) stoppedReplica {
	data, err := storage.Open(t.TempDir(), slog.Default())
	check(t, err)
	t.Cleanup(func() { check(t, data.Close()) })
	check(t, data.State.Apply(1, state, &record.Applied{Index: checkpoint.Index}))
	check(t, data.Log.Save(1, checkpointKey, checkpoint))
	return stoppedReplica{t, data}
}

func (r stoppedReplica) append(index, term, decidedIn uint64, commits ...*record.Commit) {
	data, err := encodeEntry(&record.Entry{Term: decidedIn, Commits: commits})
	check(r.t, err)
	check(r.t, r.data.Log.Save(1, entryKey(index), &record.LogEntry{
		Term: term, Type: uint32(raft.LogCommand), Data: data,
	}))
}

func (r stoppedReplica) expect(index uint64, want map[string]string) {
	r.t.Helper()
	offline, err := ReadOffline(r.data, 1)
	check(r.t, err)
	got := map[string]string{}
	check(r.t, offline.VisitLasting(func(records []*record.Write) error {
		for _, each := range records {
			if MessageIn(each) != nil {
				got[string(each.Key)] += "message"
			} else {
				got[string(each.Key)] += string(each.Value)
			}
		}
		return nil
	}))
	if offline.Index != index || !maps.Equal(got, want) {
		r.t.Fatalf("got %q at index %d, want %q at %d", got, offline.Index, want, index)
	}
}

func written(key, value string) *record.Write { return put(key, value).Writes[0] }

func TestOfflineLaysTheWholeLogOverTheState(t *testing.T) {
	r := newStoppedReplica(t, &record.Checkpoint{Index: 5, Term: 2}, written("kept", "1"), written("changed", "1"),
		written("deleted", "1"), written("answer", "1"))
	r.append(5, 2, 2, put("kept", "before the checkpoint"))
	r.append(6, 2, 2, put("changed", "2"), put("another answer", "2"),
		&record.Commit{Writes: []*record.Write{{Key: []byte("deleted"), Delete: true}}})
	r.append(7, 3, 2, put("changed", "fenced"))
	r.append(8, 3, 3, put("new", "3"), &record.Commit{Messages: []*record.Message{{Receiver: 1}}})
	r.expect(8, map[string]string{
		"kept": "1", "changed": "2", "new": "3", string(outboxKey(8 << ordinalBits)): "message",
	})

	r.append(10, 3, 3, put("new", "after a gap"))
	if _, err := ReadOffline(r.data, 1); err == nil || !strings.Contains(err.Error(), "entry 9 is missing") {
		t.Fatalf("got %v for a log with a gap", err)
	}
}

func TestOfflineTakesASpooledSnapshotAndNotTheLogThatItReplaced(t *testing.T) {
	leader := newStoppedReplica(t, new(record.Checkpoint), written("key", "snapshot"), written("answer", "1"))
	pinned := leader.data.State.Partition(1).Pin()
	defer pinned.Release()
	var dump bytes.Buffer
	_, err := pinned.WriteTo(&dump)
	check(t, err)

	r := newStoppedReplica(t, &record.Checkpoint{Index: 5, Term: 3, Spooled: true}, written("key", "old"),
		written("half erased", "old"))
	check(t, os.WriteFile(spoolPath(r.data, 1), dump.Bytes(), 0o600))
	r.append(6, 2, 2, put("key", "stale"))
	r.expect(5, map[string]string{"key": "snapshot"})
}

func TestOfflineFindsNoReplicaThatIsEmptyOrBeingErased(t *testing.T) {
	empty := newStoppedReplica(t, new(record.Checkpoint))
	given := newStoppedReplica(t, &record.Checkpoint{Index: 5, Term: 1})
	check(t, given.data.Log.Write(1, &record.Write{Key: replicaKey, Value: []byte(erasing)}))
	for _, r := range []stoppedReplica{empty, given} {
		if offline, err := ReadOffline(r.data, 1); offline != nil || err != nil {
			t.Fatalf("got %v, %v", offline, err)
		}
	}
}

func TestALaterTermIsAheadOfALongerLog(t *testing.T) {
	later, longer := &Offline{Term: 3, Index: 5}, &Offline{Term: 2, Index: 9}
	if !later.IsAheadOf(longer) || longer.IsAheadOf(later) {
		t.Fatal("the index has outranked the term")
	}
}
