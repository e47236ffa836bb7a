package live

// queue has the subscriptions that wait to be looked at. Their payers take turns, so one with many delays the others by
// one each.
type queue struct {
	payers  []uint64
	byPayer map[uint64][]*Subscription
}

func (q *queue) isEmpty() bool { return len(q.payers) == 0 }

func (q *queue) push(s *Subscription) {
	if s.isQueued {
		return
	}
	if q.byPayer == nil {
		q.byPayer = map[uint64][]*Subscription{}
	}
	if len(q.byPayer[s.Payer]) == 0 {
		q.payers = append(q.payers, s.Payer)
	}
	s.isQueued, q.byPayer[s.Payer] = true, append(q.byPayer[s.Payer], s)
}

func (q *queue) pop() *Subscription {
	payer := q.payers[0]
	waiting := q.byPayer[payer]
	q.payers = q.payers[1:]
	delete(q.byPayer, payer)
	if len(waiting) > 1 {
		q.payers, q.byPayer[payer] = append(q.payers, payer), waiting[1:]
	}
	waiting[0].isQueued = false
	return waiting[0]
}
