package partition

import (
	"slices"

	"github.com/hashicorp/raft"
)

// Consumer gives Raft what other replicas send, once it has been through skipCheckpointed.
func (t *transport) Consumer() <-chan raft.RPC { return t.inbound }

func (t *transport) receive() {
	for {
		var call raft.RPC
		select {
		case call = <-t.NetworkTransport.Consumer():
		case call = <-t.answeredHeartbeats:
		case <-t.layer.closed:
			return
		}
		switch request := call.Command.(type) {
		case *raft.AppendEntriesRequest:
			skipCheckpointed(request, t.group.log.checkpointed().index)
		case *raft.InstallSnapshotRequest:
			t.group.machine.checkpoints.announcedBytes.Store(uint64(request.Size))
		}
		t.passOn(call)
	}
}

// passOn waits until Raft's main loop takes a call, or the replica stops.
func (t *transport) passOn(call raft.RPC) {
	select {
	case t.inbound <- call:
	case <-t.layer.closed:
	}
}

// skipCheckpointed takes out of an append what a replica has in its checkpoint. That is committed, so it matches every
// leader's log. Raft would compare it with entries that are trimmed, or that a snapshot has replaced, and refuse for
// ever.
func skipCheckpointed(request *raft.AppendEntriesRequest, checkpoint uint64) {
	if request.PrevLogEntry <= checkpoint {
		request.PrevLogEntry, request.PrevLogTerm = 0, 0
		request.Entries = slices.DeleteFunc(request.Entries,
			func(entry *raft.Log) bool { return entry.Index <= checkpoint })
	}
}
