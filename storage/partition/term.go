package partition

import (
	"errors"
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// ErrTermEnded means that this node no longer leads in the term. A commit that fails with it may still land,
// but only before the next term's barrier.
var ErrTermEnded = errors.New("the leadership term has ended")

// ErrNotProposed is an [ErrTermEnded] for a commit that is certain never to land.
var ErrNotProposed = fmt.Errorf("%w before the commit was proposed", ErrTermEnded)

// An entry gathers commits up to this size, so that every replica can take it in one go.
const maxEntryBytes = 512 << 10

// Term is one unbroken spell of leadership, and the only way to change a partition.
// It ends at its first failure, so that nothing decided against an uncertain state can ever commit.
type Term struct {
	group  *Group
	number uint64
	posted func([]*record.Message)
	wake   chan struct{}
	ended  chan struct{}
	quorum *quorum

	mutex sync.Mutex
	queue []proposal
	over  bool
}

type proposal struct {
	commit *record.Commit
	done   func(error)
}

func newTerm(group *Group, number uint64) *Term {
	t := &Term{
		group:  group,
		number: number,
		posted: func([]*record.Message) {},
		wake:   make(chan struct{}, 1),
		ended:  make(chan struct{}),
	}
	t.quorum = newQuorum(t)
	return t
}

// Partition returns the id of the partition that is led.
func (t *Term) Partition() storage.PartitionID { return t.group.config.ID }

// State reads the partition's applied records. What it returns is current only if a later Confirm succeeds.
func (t *Term) State() storage.Keyspace { return t.group.config.Data.State.Partition(t.Partition()) }

// Pin returns the state between two entries, and a log index that is not before it.
func (t *Term) Pin() (*storage.Pinned, uint64) {
	t.group.machine.applying.Lock()
	defer t.group.machine.applying.Unlock()
	return t.State().Pin(), t.group.raft.LastIndex()
}

// Ended is closed when the term is over.
func (t *Term) Ended() <-chan struct{} { return t.ended }

// Commit calls done with nil once the commit is synced on a majority and applied here, and otherwise with
// [ErrTermEnded]. Commits land in the order of the calls. Neither Commit nor done may block.
func (t *Term) Commit(commit *record.Commit, done func(error)) {
	t.mutex.Lock()
	over := t.over
	if !over {
		t.queue = append(t.queue, proposal{commit, done})
	}
	t.mutex.Unlock()
	if over {
		done(ErrNotProposed)
		return
	}
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

// Confirm calls done with nil if the term still held at some moment after the call.
func (t *Term) Confirm(done func(error)) { t.quorum.confirm(done) }

// IsConfirmedBy reports whether a witness shows that the term still held when it was taken. That stands in for a
// Confirm, for a request that had begun by then and has done its reading.
func (t *Term) IsConfirmedBy(witness *record.ReplicaTerm) bool { return t.quorum.isMadeWith(witness) }

func (t *Term) holds() bool {
	select {
	case <-t.ended:
		return false
	default:
		return t.group.leadsIn(t.number)
	}
}

// run proposes one entry at a time. Whatever arrives meanwhile shares the next one.
// It returns when the term is over, with the handover that has ended it, if any.
func (t *Term) run() *handover {
	for {
		select {
		case <-t.group.stop:
			return nil
		case handover := <-t.group.handovers:
			return &handover
		default:
		}
		if proposals := t.take(); len(proposals) > 0 {
			if !t.propose(proposals) {
				return nil
			}
			continue
		}
		select {
		case <-t.wake:
		case <-t.group.stop:
		case handover := <-t.group.handovers:
			return &handover
		case <-t.group.raft.LeaderCh():
			if !t.holds() {
				return nil
			}
		}
	}
}

func (t *Term) take() []proposal {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	count, size := 0, 0
	for count < len(t.queue) && size < maxEntryBytes {
		size += proto.Size(t.queue[count].commit)
		count++
	}
	taken := t.queue[:count:count]
	t.queue = t.queue[count:]
	if len(t.queue) == 0 {
		t.queue = nil
	}
	return taken
}

func (t *Term) propose(proposals []proposal) (landed bool) {
	entry := &record.Entry{Term: t.number}
	for _, p := range proposals {
		entry.Commits = append(entry.Commits, p.commit)
	}
	messages, err := t.group.apply(entry)
	if err != nil {
		t.group.config.Logger.Debug("an entry did not land", "error", err)
		err = ErrTermEnded
		t.end() // Before anyone hears of the failure and reads again.
	} else if len(messages) > 0 {
		t.posted(messages)
	}
	for _, p := range proposals {
		p.done(err)
	}
	return err == nil
}

func (t *Term) end() {
	t.mutex.Lock()
	abandoned := t.queue
	if !t.over {
		close(t.ended)
	}
	t.queue, t.over = nil, true
	t.mutex.Unlock()
	for _, p := range abandoned {
		p.done(ErrNotProposed)
	}
	t.quorum.end()
}

// apply returns the messages that the entry has put in the outbox.
func (g *Group) apply(entry *record.Entry) ([]*record.Message, error) {
	data, err := encodeEntry(entry)
	if err != nil {
		return nil, err
	}
	g.machine.proposed.Store(&encodedEntry{entry, data})
	defer g.machine.proposed.Store(nil)
	future := g.raft.Apply(data, 0)
	if err := future.Error(); err != nil {
		return nil, err
	}
	result := future.Response().(*applied)
	return result.messages, result.err
}
