package partition

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// slowDisk runs a function before every sync of the follower's log, from now on.
func (f follower) slowDisk(beforeSync func()) {
	check(f.t, f.group.Abandon())
	f.data.Log.BeforeSync = beforeSync
	f.open()
}

func (f follower) heartbeat(term uint64) (isTaken bool, err error) {
	var response raft.AppendEntriesResponse
	request := &raft.AppendEntriesRequest{RPCHeader: fromLeader, Term: term}
	err = f.group.transport.AppendEntries("only/1", "only/1", request, &response)
	return response.Success, err
}

func (f follower) expectTerm(want uint64) {
	f.t.Helper()
	stored, err := newVoteStore(f.data.Log, 1).GetUint64(currentTermKey)
	check(f.t, err)
	if inMemory := f.group.currentTerm(); inMemory != want || stored != want {
		f.t.Fatalf("the term is %d in memory and %d on disk, want %d", inMemory, stored, want)
	}
}

func TestAHeartbeatThatMeetsALaterTermCannotTakeItBack(t *testing.T) {
	f := newFollower(t)
	syncing := make(chan struct{}, 1)
	f.slowDisk(func() {
		select {
		case syncing <- struct{}{}:
		default:
		}
		time.Sleep(5 * time.Millisecond)
	})
	for round := range uint64(20) {
		earlier, later := 2*round+1, 2*round+2
		arrivals := []func() error{
			func() error {
				_, err := f.heartbeat(earlier)
				return err
			},
			func() error {
				request := &raft.RequestVoteRequest{RPCHeader: fromLeader, Term: later, LeadershipTransfer: true}
				return f.group.transport.RequestVote("only/1", "only/1", request, new(raft.RequestVoteResponse))
			},
		}
		<-syncing // Of the round before, or of the start.
		first := make(chan error, 1)
		go func() { first <- arrivals[round%2]() }()
		<-syncing
		check(t, errors.Join(arrivals[1-round%2](), <-first))
		f.expectTerm(later)
	}
}

func TestAFollowerAnswersHeartbeatsWhileItsDiskHoldsUpAnAppend(t *testing.T) {
	f := newFollower(t)
	var isHeld atomic.Bool
	held, released := make(chan struct{}, 1), make(chan struct{})
	release := sync.OnceFunc(func() { close(released) })
	defer release()
	f.slowDisk(func() {
		if isHeld.Swap(false) {
			held <- struct{}{}
			<-released
		}
	})
	f.takes(3, position{}, 1, 0)
	isHeld.Store(true)
	appended := make(chan bool, 1)
	go func() { appended <- f.append(3, position{1, 3}, 2, 0) }()
	<-held
	for range 5 { // More than the main loop's queue holds.
		isTaken, err := f.heartbeat(3)
		check(t, err)
		if !isTaken {
			t.Fatal("the heartbeat has been refused")
		}
	}
	release()
	if !<-appended {
		t.Fatal("the append has been refused")
	}
	if isTaken, err := f.heartbeat(2); isTaken || err != nil {
		t.Fatalf("a heartbeat of an earlier term is taken: %t, with the error %v", isTaken, err)
	}
	f.expectTerm(3)
}

func TestAHeartbeatThatIsAnsweredAtOnceStillReachesRaft(t *testing.T) {
	f := newFollower(t)
	f.takes(3, position{}, 1, 0)
	before := f.group.raft.LastContact()
	_, err := f.heartbeat(3)
	check(t, err)
	for deadline := time.Now().Add(time.Minute); !f.group.raft.LastContact().
		After(before); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("Raft has not heard of the leader, and would start an election")
		}
	}
}

func TestTheVoteStoreRefusesALowerTerm(t *testing.T) {
	store := newVoteStore(newFollower(t).data.Log, 2)
	for _, key := range [][]byte{currentTermKey, []byte("LastVoteTerm")} {
		check(t, errors.Join(store.SetUint64(key, 7), store.SetUint64(key, 7)))
		refusal := store.SetUint64(key, 6)
		stored, err := store.GetUint64(key)
		check(t, err)
		if refusal == nil || stored != 7 {
			t.Errorf("lowering %s from 7 to 6 gives the error %v, and leaves %d", key, refusal, stored)
		}
	}
}

func TestATermCanBeStoredAfterDamageHasBeenFound(t *testing.T) {
	for _, raisedTo := range []record.Format{record.Format2, record.Format3} {
		data, err := storage.Open(t.TempDir(), slog.Default())
		check(t, err)
		store := newVoteStore(data.Log, 1)
		check(t, errors.Join(store.SetUint64(currentTermKey, 7), data.RaiseFormat(raisedTo)))
		_ = data.DamageIn(storage.StateFolder, "the test says so")
		check(t, errors.Join(store.SetUint64(currentTermKey, 8), data.Close()))
	}
}
