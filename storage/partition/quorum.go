package partition

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// quorum confirms that a term holds by asking the other voters, which writes nothing.
// Raft's VerifyLeader is not enough: it counts non-voters, and answers that were already on their way.
type quorum struct {
	term *Term

	mutex sync.Mutex
	// Questions are numbered as they come. A voter's answer acknowledges all that had come when it was asked.
	asked   uint64
	waiting []func(error) // The last questions, up to number asked.
	voters  map[ReplicaID]*voter
	over    bool
}

type voter struct {
	acked uint64
	busy  bool
}

func newQuorum(term *Term) *quorum { return &quorum{term: term, voters: map[ReplicaID]*voter{}} }

func (q *quorum) confirm(done func(error)) {
	others := q.term.group.otherVoters()
	switch {
	case !q.term.holds():
		done(ErrTermEnded)
	case len(others) == 0: // Nobody can be elected without this node's vote.
		done(nil)
	case !q.enqueue(done, others):
		done(ErrTermEnded)
	}
}

// isMadeWith reports whether this leader and one voter are a majority that has not moved on.
func (q *quorum) isMadeWith(witness *record.ReplicaTerm) bool {
	if witness.GetTerm() == 0 || witness.Term > q.term.number {
		return false
	}
	others := q.term.group.otherVoters()
	return len(others) <= 2 && slices.Contains(others, ReplicaID(witness.Replica)) && q.term.holds()
}

func (q *quorum) enqueue(done func(error), others []ReplicaID) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.over {
		return false
	}
	q.asked++
	q.waiting = append(q.waiting, done)
	q.askIdleVoters(others)
	return true
}

func (q *quorum) askIdleVoters(others []ReplicaID) {
	for _, id := range others {
		v := q.voters[id]
		if v == nil {
			v = new(voter)
			q.voters[id] = v
		}
		if !v.busy && v.acked < q.asked {
			v.busy = true
			q.ask(id, v, q.asked)
		}
	}
}

// ask puts one question to a voter. One that has not reached a later term has helped to elect no later leader.
func (q *quorum) ask(id ReplicaID, v *voter, number uint64) {
	q.term.group.config.Network.askTerm(q.term.Partition(), id, func(term uint64) {
		if term > 0 && term <= q.term.number {
			q.hear(v, number, true)
		} else {
			time.AfterFunc(barrierPause, func() { q.hear(v, number, false) })
		}
	})
}

// hear takes a voter's answer, and has whoever is free put the next question.
func (q *quorum) hear(v *voter, number uint64, agrees bool) {
	others := q.term.group.otherVoters()
	holds := q.term.holds() // After the configuration is read, so that it is this term's.
	q.mutex.Lock()
	v.busy = false
	if agrees {
		v.acked = number
	}
	var confirmed []func(error)
	if holds {
		confirmed = q.takeConfirmed(others)
	}
	if len(q.waiting) > 0 {
		q.askIdleVoters(others)
	}
	q.mutex.Unlock()
	for _, done := range confirmed {
		done(nil)
	}
}

func (q *quorum) takeConfirmed(others []ReplicaID) []func(error) {
	acked := []uint64{q.asked}
	for _, id := range others {
		acked = append(acked, cmp.Or(q.voters[id], new(voter)).acked)
	}
	slices.Sort(acked)
	open := q.asked - acked[(len(acked)-1)/2]
	count := len(q.waiting) - int(min(open, uint64(len(q.waiting))))
	confirmed := q.waiting[:count:count]
	q.waiting = q.waiting[count:]
	return confirmed
}

func (q *quorum) end() {
	q.mutex.Lock()
	abandoned := q.waiting
	q.waiting, q.over = nil, true
	q.mutex.Unlock()
	for _, done := range abandoned {
		done(ErrTermEnded)
	}
}
