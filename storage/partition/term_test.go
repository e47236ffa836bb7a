package partition

import (
	"errors"
	"log/slog"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// replica is one that a test can stop and start. A founder is the sole voter.
type replica struct {
	t         *testing.T
	data      *storage.Directory
	group     *Group
	term      *Term
	terms     chan *Term
	isFounder bool
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newReplica(t *testing.T) *replica { return startReplica(t, true) }

func startReplica(t *testing.T, isFounder bool) *replica {
	return startReplicaIn(t, record.NewestFormat, isFounder)
}

func startReplicaIn(t *testing.T, format record.Format, isFounder bool) *replica {
	data, err := storage.Open(t.TempDir(), slog.Default())
	check(t, err)
	check(t, data.RaiseFormat(format))
	r := &replica{t: t, data: data, isFounder: isFounder}
	r.open()
	t.Cleanup(func() {
		if r.group != nil {
			check(t, r.group.Close())
		}
		check(t, data.Close())
	})
	return r
}

func (r *replica) open() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(r.t, err)
	network := NewNetwork(Credentials{Node: "only"}, listener, peerAt{})
	r.t.Cleanup(func() { check(r.t, network.Close()) })
	terms := make(chan *Term, 1)
	r.terms = terms
	r.group, err = Open(Config{
		ID: 1, Replica: "only/1", Data: r.data, Network: network, Logger: slog.Default(), Found: r.isFounder,
		IsFull:    func(NodeID) bool { return false },
		LacksRoom: func(NodeID) bool { return false },
		Trimming:  Trimming{Interval: 5 * time.Millisecond, Threshold: 20, Keep: 10},
		Lead: func(term *Term) error {
			terms <- term
			return nil
		},
		Fail: func(err error) { r.t.Error(err) },
	})
	check(r.t, err)
	if r.isFounder {
		r.term = <-terms
	}
}

func (r *replica) crash() {
	check(r.t, r.group.Abandon())
	r.open()
}

func put(key, value string) *record.Commit {
	return &record.Commit{Writes: []*record.Write{{Key: []byte(key), Value: []byte(value)}}}
}

func commit(term *Term, what *record.Commit) error {
	done := make(chan error, 1)
	term.Commit(what, func(err error) { done <- err })
	return <-done
}

func confirm(term *Term) error {
	done := make(chan error, 1)
	term.Confirm(func(err error) { done <- err })
	return <-done
}

func (r *replica) expect(key, want string) {
	r.t.Helper()
	value, _, err := r.data.State.Partition(1).Get([]byte(key))
	check(r.t, err)
	if string(value) != want {
		r.t.Fatalf("%s is %q, want %q", key, value, want)
	}
}

func TestAnEndedTermNeitherCommitsNorConfirms(t *testing.T) {
	r := newReplica(t)
	earlier := r.term
	check(t, errors.Join(commit(earlier, put("k", "first")), confirm(earlier)))
	r.crash()
	for _, err := range []error{commit(earlier, put("k", "stale")), confirm(earlier)} {
		if !errors.Is(err, ErrTermEnded) {
			t.Errorf("got %v, want %v", err, ErrTermEnded)
		}
	}
	r.expect("k", "first")
}

func TestAnEntryThatLandsInAnotherTermIsSkipped(t *testing.T) {
	r := newReplica(t)
	earlier := r.term.number
	r.crash()
	if _, err := r.group.apply(&record.Entry{
		Term: earlier, Commits: []*record.Commit{put("k", "stale")},
	}); !errors.Is(err, ErrTermEnded) {
		t.Fatalf("got %v, want %v", err, ErrTermEnded)
	}
	r.expect("k", "")
	r.crash() // The replay skips it too.
	r.expect("k", "")

	_, err := r.group.apply(&record.Entry{Term: r.term.number, Commits: []*record.Commit{put("k", "current")}})
	check(t, err)
	r.expect("k", "current")
}

func TestTheLogIsTrimmedAndNothingIsLost(t *testing.T) {
	r := newReplica(t)
	const commits = 200
	for i := range commits {
		check(t, commit(r.term, put(strconv.Itoa(i), "kept")))
	}
	for deadline, length := time.Now().Add(time.Minute), commits; length > 30; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the log still has %d entries", length)
		}
		length = 0
		check(t, r.data.Log.Partition(1).Scan([]byte{entrySpace}, nil, func(_, _ []byte) bool {
			length++
			return true
		}))
	}
	r.crash()
	for i := range commits {
		r.expect(strconv.Itoa(i), "kept")
	}
}

func TestASnapshotThatWasSpooledBeforeACrashIsLoadedAfterIt(t *testing.T) {
	source, r := newReplica(t), newReplica(t)
	check(t, errors.Join(commit(source.term, put("new", "kept")), commit(r.term, put("old", "dropped"))))
	pinned := source.data.State.Partition(1).Pin()
	defer pinned.Release()
	check(t, r.group.Abandon())
	sink, err := r.group.machine.checkpoints.Create(raft.SnapshotVersionMax, 1000, 1,
		raft.DecodeConfiguration(alone("only/1")), 1, nil)
	check(t, err)
	_, err = pinned.WriteTo(sink)
	check(t, errors.Join(err, sink.Close()))

	r.open()
	r.expect("new", "kept")
	r.expect("old", "")
	check(t, commit(r.term, put("later", "kept")))
	r.crash()
	r.expect("later", "kept")
}

// FuzzAnEntry applies whatever bytes as a log entry. It must be applied or break the replica down, never panic.
func FuzzAnEntry(f *testing.F) {
	data, err := storage.Open(f.TempDir(), slog.Default())
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = data.Close() })
	sound, _ := encodeEntry(&record.Entry{
		Term: 1, Commits: []*record.Commit{put("k", "v"), {Messages: []*record.Message{{Receiver: 1}}}},
	})
	f.Add(sound)
	f.Add(sound[:len(sound)-1])
	f.Fuzz(func(t *testing.T, entry []byte) {
		if data.Damage() != nil {
			check(t, errors.Join(data.CloseDatabases(), data.OpenDatabases()))
		}
		m := &machine{id: 1, data: data, at: new(record.Checkpoint), fail: func(error) {}}
		result := m.Apply(&raft.Log{Index: 1, Term: 1, Type: raft.LogCommand, Data: entry}).(*applied)
		if _, damage := decodeEntry(entry); damage != nil && (result.err == nil || m.broken() == nil) {
			t.Error("a damaged entry was passed over")
		}
	})
}

func TestALeaderCanSendASnapshotAfterACrashInACheckpoint(t *testing.T) {
	r := newReplica(t)
	check(t, commit(r.term, put("k", "v")))
	r.crash()
	check(t, r.group.machine.reach(&record.Checkpoint{Index: r.group.raft.LastIndex(), Term: r.term.number}))
	r.crash()
	pinned, _ := r.group.machine.pin()
	if pinned == nil {
		t.Fatal("the state still counts as being replayed")
	}
	pinned.Release()
}

func TestHandoversToAReplicaThatIsDownLeaveTheGroupWorking(t *testing.T) {
	r := newReplica(t)
	check(t, r.group.Add("gone/1"))
	for range 3 {
		if r.group.HandOver("gone/1") == nil {
			t.Fatal("the handover has succeeded")
		}
		select {
		case r.term = <-r.terms:
		case <-time.After(20 * time.Second):
			t.Fatal("no new term has begun")
		}
		check(t, commit(r.term, put("k", "v")))
	}
}
