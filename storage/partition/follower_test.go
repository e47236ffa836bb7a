package partition

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"testing"
	"testing/iotest"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// follower is a replica for which a test plays the leader. Entry i of term t sets the key "i" to "t".
type follower struct{ *replica }

var fromLeader = raft.RPCHeader{
	ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("leader/1"), Addr: []byte("leader/1"),
}

func newFollower(t *testing.T) follower { return follower{startReplica(t, false)} }

func (f follower) append(term uint64, after position, through, commit uint64) bool {
	request := &raft.AppendEntriesRequest{
		RPCHeader: fromLeader, Term: term, PrevLogEntry: after.index, PrevLogTerm: after.term,
		LeaderCommitIndex: commit,
	}
	for index := after.index + 1; index <= through; index++ {
		data, err := encodeEntry(&record.Entry{
			Term: term, Commits: []*record.Commit{put(fmt.Sprint(index), fmt.Sprint(term))},
		})
		check(f.t, err)
		request.Entries = append(request.Entries, &raft.Log{Index: index, Term: term, Data: data})
	}
	var response raft.AppendEntriesResponse
	check(f.t, f.group.transport.AppendEntries("only/1", "only/1", request, &response))
	return response.Success
}

func (f follower) takes(term uint64, after position, through, commit uint64) {
	f.t.Helper()
	if !f.append(term, after, through, commit) {
		f.t.Fatalf("it refuses the entries after %d", after.index)
	}
}

// install sends a snapshot that sets the key "snapshot" to its index.
func (f follower) install(term uint64, at position) {
	f.t.Helper()
	var dump bytes.Buffer
	size, err := protodelim.MarshalTo(&dump, put("snapshot", fmt.Sprint(at.index)).Writes[0])
	check(f.t, err)
	if !f.send(term, at, size, &dump) {
		f.t.Fatal("it refuses the snapshot")
	}
}

func (f follower) send(term uint64, at position, size int, dump io.Reader) (isTaken bool) {
	var response raft.InstallSnapshotResponse
	err := f.group.transport.InstallSnapshot("only/1", "only/1", &raft.InstallSnapshotRequest{
		RPCHeader: fromLeader, SnapshotVersion: raft.SnapshotVersionMax, Term: term, LastLogIndex: at.index,
		LastLogTerm: at.term, Configuration: alone("leader/1"), ConfigurationIndex: 1, Size: int64(size),
	}, &response, io.NopCloser(dump))
	return err == nil && response.Success
}

func (f follower) awaitApplied(index uint64) {
	f.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		marker, err := f.data.State.Applied(1)
		check(f.t, err)
		if marker.Index >= index {
			return
		} else if time.Now().After(deadline) {
			f.t.Fatalf("it has applied %d entries, not %d", marker.Index, index)
		}
	}
}

func TestTheFirstAppendAfterASnapshotMayComeTwice(t *testing.T) {
	f := newFollower(t)
	f.install(1, position{100, 1})
	f.takes(1, position{100, 1}, 103, 100)
	f.takes(1, position{100, 1}, 103, 103)
	f.awaitApplied(103)
	f.crash()
	f.takes(1, position{100, 1}, 104, 104)
	f.awaitApplied(104)
}

func TestALateSnapshotTakesNothingBack(t *testing.T) {
	f := newFollower(t)
	f.install(1, position{100, 1})
	f.takes(1, position{100, 1}, 105, 102)
	for _, late := range []uint64{50, 100, 104} {
		f.install(1, position{late, 1})
	}
	f.takes(1, position{50, 1}, 60, 60) // What a leader sends after the first of them.
	f.takes(1, position{105, 1}, 105, 105)
	f.awaitApplied(105)
	f.expect("snapshot", "100")
	f.expect("101", "1")
}

func TestASnapshotOnABrokenConnectionCountsOnlyIfTheReplicaHoldsIt(t *testing.T) {
	f := newFollower(t)
	f.install(1, position{100, 1})
	f.takes(1, position{100, 1}, 105, 100)
	for at, isHeld := range map[position]bool{{100, 1}: true, {105, 1}: true, {105, 2}: false, {106, 2}: false} {
		if isTaken := f.send(2, at, 10, iotest.ErrReader(io.ErrClosedPipe)); isTaken != isHeld {
			t.Errorf("the snapshot at %v counts as taken: %t", at, isTaken)
		}
	}
}

func TestASnapshotReplacesEntriesThatNeverCommitted(t *testing.T) {
	for _, last := range []uint64{5, 10, 15} { // Before the snapshot, at it, and beyond it.
		for _, crashes := range []bool{false, true} {
			f := newFollower(t)
			f.takes(1, position{}, last, 0)
			f.install(2, position{10, 2})
			if crashes {
				f.crash()
			}
			f.takes(2, position{10, 2}, 10, 12) // The leader's commit index is beyond what it has sent.
			f.takes(2, position{10, 2}, 12, 12)
			f.awaitApplied(12)
			f.expect("5", "")
			f.expect("11", "2")
			f.expect("13", "")
		}
	}
}

func TestTheLogAnswersForItsCheckpointAndRefusesGaps(t *testing.T) {
	f := newFollower(t)
	f.install(3, position{100, 3})
	var entry raft.Log
	check(t, f.group.log.GetLog(100, &entry))
	if entry.Term != 3 || !errors.Is(f.group.log.GetLog(99, &entry), raft.ErrLogNotFound) {
		t.Errorf("entry 100 has term %d, or there is one before it", entry.Term)
	}
	check(t, f.group.log.GetLog(100, &entry))
	request := &raft.AppendEntriesRequest{
		RPCHeader: fromLeader, Term: 3, PrevLogEntry: 99, PrevLogTerm: 3, Entries: []*raft.Log{&entry},
	}
	if f.group.transport.AppendEntries("only/1", "only/1", request, new(raft.AppendEntriesResponse)) == nil {
		t.Error("the stand-in for entry 100 has been sent")
	}
	for _, index := range []uint64{100, 102} {
		if f.group.log.StoreLog(&raft.Log{Index: index, Term: 3}) == nil {
			t.Errorf("entry %d follows entry 100", index)
		}
	}
}

func TestAReplicaThatDoesNotAddUpIsDamaged(t *testing.T) {
	drop := func(f follower, index uint64) error {
		return f.data.Log.Write(1, &record.Write{Key: entryKey(index), Delete: true})
	}
	for name, harm := range map[string]func(follower) error{
		"a gap in the log":         func(f follower) error { return drop(f, 102) },
		"a log that ends too soon": func(f follower) error { return drop(f, 105) },
		"a state that is too old": func(f follower) error {
			return f.data.State.Apply(1, nil, &record.Applied{Replica: "only/1", Index: 99})
		},
		"the state of another": func(f follower) error {
			return f.data.State.Apply(1, nil, &record.Applied{Replica: "other/1", Index: 105})
		},
		"a spool that has been lost": func(f follower) error {
			return errors.Join(f.spool(200), os.Remove(spoolPath(f.data, 1)))
		},
		"a spool that has changed": func(f follower) error {
			return errors.Join(f.spool(200), os.WriteFile(spoolPath(f.data, 1), []byte{0}, 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFollower(t)
			f.install(1, position{100, 1})
			f.takes(1, position{100, 1}, 105, 105)
			f.awaitApplied(105)
			check(t, f.group.Abandon())
			check(t, harm(f))
			_, err := Open(f.group.config)
			if _, is := errors.AsType[*storage.DamageError](err); !is {
				t.Errorf("got %v", err)
			}
			f.group = nil
		})
	}
}

// spool leaves an empty snapshot as a crash just before loading it would.
func (f follower) spool(index uint64) error {
	sink, err := f.group.machine.checkpoints.Create(raft.SnapshotVersionMax, index, 1,
		raft.DecodeConfiguration(alone("leader/1")), 1, nil)
	return errors.Join(err, sink.Close())
}
