package share

import "sync"

// Pool shares out a bounded amount by a dynamic threshold: a payer may take more only while it holds less than is free.
// So one alone gets half, and however many are greedy, a newcomer finds as much free as each of them holds.
// The zero value has no room.
type Pool struct {
	Limit int

	mutex sync.Mutex
	total int
	held  map[Payer]int
}

// Take counts an amount against a payer, unless it is more than is free or the payer has had its share.
func (p *Pool) Take(amount int, payer Payer) bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if free := p.Limit - p.total; amount > free || p.held[payer] >= free {
		return false
	}
	p.add(amount, []Payer{payer})
	return true
}

// Add counts an amount that cannot be refused, or gives one back.
func (p *Pool) Add(amount int, payers ...Payer) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.add(amount, payers)
}

func (p *Pool) add(amount int, payers []Payer) {
	p.total += amount
	if p.held == nil {
		p.held = map[Payer]int{}
	}
	for i, payer := range payers {
		if payer == Nobody || (i > 0 && payer == payers[i-1]) {
			continue
		}
		p.held[payer] += amount
		if p.held[payer] == 0 {
			delete(p.held, payer)
		}
	}
}

// HasRoom reports whether a caller in a workspace may add to a pool that [Pool.Add] can fill beyond its limit.
// A login that holds next to nothing always may, since the excess is not its doing.
func (p *Pool) HasRoom(caller, workspace Payer) bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	little := max(1, p.Limit/1000)
	isModest := caller != Nobody && p.held[caller] < little
	return p.total < 2*p.Limit && (isModest || max(p.held[caller], p.held[workspace]) < max(p.Limit-p.total, little))
}

// Total returns how much is taken.
func (p *Pool) Total() int {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.total
}

// Held returns how much a payer holds.
func (p *Pool) Held(payer Payer) int {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.held[payer]
}
