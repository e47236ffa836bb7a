package partition

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// unsynced returns how many kilobytes of a database's write-ahead and value files are in memory and not on disk.
// Badger maps those files, so the kernel can tell.
func (r *replica) unsynced(database string) (kilobytes int) {
	mappings, err := os.ReadFile("/proc/self/smaps")
	check(r.t, err)
	isOurs := false
	for line := range strings.Lines(string(mappings)) {
		switch words := strings.Fields(line); {
		case !strings.HasSuffix(words[0], ":"):
			isOurs = strings.Contains(line, filepath.Join(r.data.Path, database)+"/") &&
				(strings.HasSuffix(line, ".mem\n") || strings.HasSuffix(line, ".vlog\n"))
		case isOurs && strings.HasSuffix(words[0], "_Dirty:"):
			dirty, _ := strconv.Atoi(words[1])
			kilobytes += dirty
		}
	}
	return kilobytes
}

// newReplicaOnDisk also shows that unsynced can tell: the state is not synced until it is asked to be.
// Its log is Badger's, since the package wal has a test of its own for this.
func newReplicaOnDisk(t *testing.T) *replica {
	r := startReplicaIn(t, record.Format2, true)
	for tries := 0; r.unsynced("state") == 0; tries++ { // A checkpoint may come in between.
		check(t, r.data.State.Write(1, put("k", "v").Writes))
		if tries == 10 {
			t.Skip("this kernel does not tell which pages are unsynced")
		}
	}
	check(t, r.data.State.Sync())
	if r.unsynced("state") > 0 {
		t.Skip("the temporary directory is not on a disk")
	}
	return r
}

func TestACommitIsOnDiskWhenItIsDone(t *testing.T) {
	r := newReplicaOnDisk(t)
	// Too few for a checkpoint, which would write to the log too. The long one does not compress, and goes to a .vlog
	// file.
	for _, length := range []int{1, 1, 1100 << 10, 1, 600 << 10} {
		value, unsynced := make([]byte, length), make(chan int)
		_, _ = rand.Read(value)
		r.term.Commit(put("k", string(value)), func(error) { unsynced <- r.unsynced("log") })
		if kilobytes := <-unsynced; kilobytes > 0 {
			t.Fatalf("%d kB of the log are not on disk", kilobytes)
		}
	}
}

func TestAVoteIsOnDiskWhenItIsGiven(t *testing.T) {
	r := newReplicaOnDisk(t)
	const term = 100
	candidate := []byte("only/1")
	request := &raft.RequestVoteRequest{
		RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: candidate, Addr: candidate},
		Term:      term, LastLogTerm: term, LeadershipTransfer: true,
	}
	var response raft.RequestVoteResponse
	check(t, r.group.transport.RequestVote("only/1", "only/1", request, &response))
	kilobytes := r.unsynced("log")
	voted, err := newVoteStore(r.data.Log, 1).GetUint64([]byte("LastVoteTerm"))
	check(t, err)
	if !response.Granted || voted < term || kilobytes > 0 {
		t.Fatalf("granted: %t; the log has a vote in term %d, and %d kB that are not on disk",
			response.Granted, voted, kilobytes)
	}
}
