package actors

import "sync/atomic"

// This many goroutines stay for the next mailbox that has work.
const spareWorkers = 64

// dispatcher is the actor.Dispatcher. Proto.Actor's own starts a goroutine each time, whose stack every rule must grow
// anew.
type dispatcher struct {
	work  chan func()
	spare atomic.Int64
	done  <-chan struct{}
}

func (d *dispatcher) Schedule(run func()) {
	select {
	case d.work <- run:
	default:
		go d.serve(run)
	}
}

func (d *dispatcher) serve(run func()) {
	for ; run != nil; run = d.next() {
		run()
	}
}

// next returns nil when the goroutine is not needed any more.
func (d *dispatcher) next() func() {
	defer d.spare.Add(-1)
	spare := d.spare.Add(1)
	if spare > spareWorkers {
		return nil
	}
	select {
	case run := <-d.work:
		return run
	case <-d.done:
		return nil
	}
}

// Throughput is how many messages an actor takes before it lets other goroutines run.
func (*dispatcher) Throughput() int { return 300 }
