package partition

import "github.com/hashicorp/raft"

// SetHeartbeatHandler declines Raft's own handler, which runs beside its main loop. There a heartbeat that is storing
// its term can overwrite a later term that the main loop has stored meanwhile.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

// takeHeartbeat leaves every change of Raft's state to its main loop. A heartbeat of the current term changes nothing
// that its answer depends on, so it is answered at once: behind a slow append, the leader would lose its lease.
func (t *transport) takeHeartbeat(call raft.RPC) {
	term := call.Command.(*raft.AppendEntriesRequest).Term
	if term != t.group.currentTerm() {
		t.passOn(call)
		return
	}
	// The main loop still has to learn that its leader lives. One heartbeat that waits there is enough for that.
	select {
	case t.answeredHeartbeats <- raft.RPC{Command: call.Command, RespChan: make(chan raft.RPCResponse, 1)}:
	default:
	}
	call.Respond(&raft.AppendEntriesResponse{RPCHeader: t.header(), Term: term, Success: true}, nil)
}
