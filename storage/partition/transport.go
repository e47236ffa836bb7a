package partition

import (
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	connectionsPerPeer = 3
	resendPause        = 50 * time.Millisecond
)

// transport is a group's raft.Transport. It notes how far each replica has come, which Raft keeps to itself.
type transport struct {
	*raft.NetworkTransport
	group   *Group
	layer   *streamLayer
	inbound chan raft.RPC
	// answeredHeartbeats are on their way to inbound.
	answeredHeartbeats chan raft.RPC

	mutex    sync.Mutex
	progress map[raft.ServerID]progress
}

func newTransport(group *Group, logger hclog.Logger) *transport {
	own := group.config.Network.openStreamLayer(group.config.ID, group.config.Replica, group.currentTerm)
	t := &transport{
		group: group, layer: own, progress: map[raft.ServerID]progress{},
		inbound: make(chan raft.RPC), answeredHeartbeats: make(chan raft.RPC, 1),
	}
	t.NetworkTransport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: own,
		Logger: logger, MaxPool: connectionsPerPeer, Timeout: networkTimeout,
		MaxRPCsInFlight: 1, // A term has one entry under way at a time, so a pipeline would stand empty.
	})
	t.NetworkTransport.SetHeartbeatHandler(t.takeHeartbeat)
	go t.receive()
	return t
}

// AppendEntries keeps trying a replica that is down. After errors Raft would pause for up to ten seconds,
// during which a node that is back could not help to make a majority.
func (t *transport) AppendEntries(
	id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest,
	response *raft.AppendEntriesResponse,
) error {
	isHeartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0
	if len(request.Entries) > 0 && t.isSpared(id, t.group.config.IsFull) {
		t.awaitRoom(id, request.Term, t.group.config.IsFull)
		return errSpared
	}
	// Raft has a follower apply up to the commit index, even entries beyond the request, which may be an earlier
	// leader's.
	if !isHeartbeat {
		request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
	}
	if damage := t.group.config.Data.Damage(); damage != nil {
		return damage
	}
	if slices.ContainsFunc(request.Entries, isStandIn) {
		return raft.ErrLogNotFound
	}
	err := t.NetworkTransport.AppendEntries(id, target, request, response)
	for err != nil && !isHeartbeat && t.isWanted(id, request.Term) {
		time.Sleep(resendPause)
		err = t.NetworkTransport.AppendEntries(id, target, request, response)
	}
	if err == nil && response.Success {
		t.note(id, request.Term, request.PrevLogEntry+uint64(len(request.Entries)))
	}
	return err
}

func (t *transport) RequestPreVote(
	id raft.ServerID, target raft.ServerAddress, request *raft.RequestPreVoteRequest,
	response *raft.RequestPreVoteResponse,
) error {
	return pastDeadConnections(func() error { return t.NetworkTransport.RequestPreVote(id, target, request, response) })
}

func (t *transport) RequestVote(
	id raft.ServerID, target raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse,
) error {
	return pastDeadConnections(func() error { return t.NetworkTransport.RequestVote(id, target, request, response) })
}

func (t *transport) TimeoutNow(
	id raft.ServerID, target raft.ServerAddress, request *raft.TimeoutNowRequest, response *raft.TimeoutNowResponse,
) error {
	return pastDeadConnections(func() error { return t.NetworkTransport.TimeoutNow(id, target, request, response) })
}

// pastDeadConnections sends until a new connection has been tried. Followers do not talk to each other, so their pooled
// connections die unnoticed, and Raft would lose a round of an election to each.
func pastDeadConnections(send func() error) error {
	err := send()
	for range connectionsPerPeer {
		if err == nil || os.IsTimeout(err) || errors.Is(err, errDial) {
			break
		}
		err = send()
	}
	return err
}

func (t *transport) isWanted(id raft.ServerID, term uint64) bool {
	running := t.group.running.Load()
	return running != nil && t.group.config.Data.Damage() == nil && running.State() == raft.Leader &&
		running.CurrentTerm() == term &&
		slices.ContainsFunc(t.group.servers(), func(server raft.Server) bool { return server.ID == id })
}

func (t *transport) InstallSnapshot(
	id raft.ServerID, target raft.ServerAddress, request *raft.InstallSnapshotRequest,
	response *raft.InstallSnapshotResponse, data io.Reader,
) error {
	if snapshot, isUnread := data.(*outgoing); isUnread {
		size, err := snapshot.start(t.admitterFor(id, request.Term))
		if err != nil {
			return err
		}
		request.Size = size
	}
	if err := t.NetworkTransport.InstallSnapshot(id, target, request, response, data); err != nil {
		// Raft would read the whole state again for every try at a replica that is down, and trim nothing meanwhile.
		_ = data.(io.Closer).Close()
		if !t.turnsOutToHold(id, request) {
			t.awaitRoom(id, request.Term, t.group.config.LacksRoom)
			return err
		}
		response.Success = true
	}
	if response.Success {
		t.noteSnapshot(id, request.Term, request.LastLogIndex)
	}
	return nil
}

var errUnwanted = errors.New("the snapshot is no longer wanted")

// admitterFor throttles the snapshot for a replica without a vote. That takes long, so it ends early if it is of no
// more use.
func (t *transport) admitterFor(id raft.ServerID, term uint64) func(bytes int) error {
	if t.votes(id) {
		return func(int) error { return nil }
	}
	pace := t.group.config.Throttle.Until(t.group.stop)
	return func(bytes int) error {
		if !t.isWanted(id, term) {
			return errUnwanted
		}
		pace(bytes)
		return nil
	}
}

// votes takes a replica for a voter until Raft runs.
func (t *transport) votes(id raft.ServerID) bool {
	return t.group.running.Load() == nil || slices.Contains(t.group.servers(), voterOf(ReplicaID(id)))
}

// turnsOutToHold waits for a replica that has not confirmed a snapshot, and reports whether it has all that is in it.
// Perhaps only its answer was lost, and Raft would send the whole state again.
func (t *transport) turnsOutToHold(id raft.ServerID, snapshot *raft.InstallSnapshotRequest) bool {
	question := &raft.AppendEntriesRequest{
		RPCHeader: t.header(), Term: snapshot.Term, PrevLogEntry: snapshot.LastLogIndex,
		PrevLogTerm: snapshot.LastLogTerm,
	}
	for ; ; time.Sleep(resendPause) {
		var answer raft.AppendEntriesResponse
		err := t.NetworkTransport.AppendEntries(id, raft.ServerAddress(id), question, &answer)
		if err == nil || !t.isWanted(id, snapshot.Term) {
			return err == nil && answer.Success
		}
	}
}

var errSpared = errors.New("the replica's disk was nearly full")

// isSpared reports whether a replica is sent nothing for now: one with no vote and no room must not stop the others'
// writes.
func (t *transport) isSpared(id raft.ServerID, isShort func(NodeID) bool) bool {
	return isShort(ReplicaID(id).Node()) && !t.votes(id)
}

func (t *transport) awaitRoom(id raft.ServerID, term uint64, isShort func(NodeID) bool) {
	for t.isSpared(id, isShort) && t.isWanted(id, term) {
		time.Sleep(resendPause)
	}
}

func (t *transport) header() raft.RPCHeader {
	self := []byte(t.group.config.Replica)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: self, Addr: self}
}
