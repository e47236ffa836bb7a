package partition

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// quorum confirms that a term holds by asking the other voters, which writes nothing.
// Raft's VerifyLeader is not enough: it counts non-voters, and answers that were already on their way.
type quorum struct {
	term *Term

	mutex sync.Mutex
	// Questions are numbered as they come. A voter's answer vouches for all that had come when it was asked.
	asked   uint64
	waiting []func(error) // The last questions, up to number asked.
	voters  map[ReplicaID]*voter
	over    bool
}

type voter struct {
	vouched uint64
	busy    bool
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

func (q *quorum) enqueue(done func(error), others []ReplicaID) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.over {
		return false
	}
	q.asked++
	q.waiting = append(q.waiting, done)
	q.rouse(others)
	return true
}

func (q *quorum) rouse(others []ReplicaID) {
	for _, id := range others {
		v := q.voters[id]
		if v == nil {
			v = new(voter)
			q.voters[id] = v
		}
		if !v.busy && v.vouched < q.asked {
			v.busy = true
			go q.ask(id, v, q.asked)
		}
	}
}

// ask puts one question to a voter, and then has whoever is free put the next.
func (q *quorum) ask(id ReplicaID, v *voter, number uint64) {
	agrees := q.term.holds() && q.term.group.transport.follows(id, q.term.number)
	if !agrees {
		time.Sleep(barrierPause)
	}
	others := q.term.group.otherVoters()
	holds := q.term.holds() // After the configuration is read, so that it is this term's.
	q.mutex.Lock()
	if v.busy = false; agrees {
		v.vouched = number
	}
	var confirmed []func(error)
	if holds {
		confirmed = q.takeConfirmed(others)
	}
	if len(q.waiting) > 0 {
		q.rouse(others)
	}
	q.mutex.Unlock()
	for _, done := range confirmed {
		done(nil)
	}
}

func (q *quorum) takeConfirmed(others []ReplicaID) []func(error) {
	vouched := []uint64{q.asked}
	for _, id := range others {
		vouched = append(vouched, cmp.Or(q.voters[id], new(voter)).vouched)
	}
	slices.Sort(vouched)
	open := q.asked - vouched[(len(vouched)-1)/2]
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
