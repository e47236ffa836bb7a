package actors

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// A batch takes no further decision once it has reached one of these.
const (
	maxBatchBytes = 256 << 10
	maxBatchKeys  = 2048
	// The news that the batch before it has landed waits in the mailbox, behind every call that has come earlier. If
	// all of those were decided first, the answers to a long queue of slow calls would all be too late.
	longestBatch = 25 * time.Millisecond
)

// batch is decisions that commit together, and the replies that wait for them.
type batch struct {
	state    rules.Layer
	messages []*record.Message
	replies  []reply
	bytes    int
	// commands counts those of the messages that will wait as sent commands.
	commands int
	// took is how long its decisions have taken.
	took  time.Duration
	spans batchSpans
}

type reply struct {
	to *envelope
	outcome
}

func newBatch(below rules.State) *batch { return &batch{state: rules.Layer{Below: below}} }

func (b *batch) add(effects rules.Effects) {
	b.state.Absorb(effects.Changes)
	for key, change := range effects.Changes {
		b.bytes += len(key) + len(change.Value)
	}
	b.messages = append(b.messages, effects.Messages...)
	for _, message := range effects.Messages {
		b.bytes += len(message.Body.Value)
		if message.DueAt == nil && rules.TrafficOf(message) == rules.CommandTraffic {
			b.commands++
		}
	}
}

// reply counts the answer too, so that a flood of large pages cannot pile up in memory.
func (b *batch) reply(e *envelope, with outcome) {
	b.replies = append(b.replies, reply{e, with})
	b.bytes += proto.Size(with.answer)
}

// overrule replaces every reply.
func (b *batch) overrule(with outcome) {
	for i := range b.replies {
		b.replies[i].outcome = with
	}
}

func (b *batch) changesState() bool { return len(b.state.Changes)+len(b.messages) > 0 }

// isWitnessedIn reports whether every request has brought the confirmation of the term along.
func (b *batch) isWitnessedIn(term *partition.Term) bool {
	return !slices.ContainsFunc(b.replies, func(r reply) bool { return !term.IsConfirmedBy(r.to.request.Witness) })
}

func (b *batch) empty() bool { return !b.changesState() && len(b.replies) == 0 }

func (b *batch) full() bool {
	return b.bytes >= maxBatchBytes || len(b.state.Changes)+len(b.messages) >= maxBatchKeys
}

// isDue reports whether it should be launched before anything more is decided.
func (b *batch) isDue() bool { return b.full() || (b.took >= longestBatch && !b.empty()) }

func (b *batch) commit(id rules.WorkspaceID) *record.Commit {
	return &record.Commit{Messages: b.messages, Writes: WritesOf(id, b.state.Changes)}
}

// WritesOf returns a workspace's changes as its partition stores them.
func WritesOf(id rules.WorkspaceID, changes map[rules.Key]rules.Change) []*record.Write {
	writes := make([]*record.Write, 0, len(changes))
	for key, change := range changes {
		writes = append(writes, &record.Write{
			Key: storageKey(id, key), Value: change.Value, Delete: change.Delete, ExpiresAt: uint64(change.ExpiresAt),
		})
	}
	return writes
}
