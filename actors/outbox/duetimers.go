package outbox

import (
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// One scan picks at most so many timers, and reads at most so many.
const (
	pickedTimers  = 128
	scannedTimers = 4096
)

// timerScan visits stored timers after a place, in order, until visit returns false.
type timerScan func(after partition.TimerOrder, visit func(*record.Message) bool) error

// dueTimers picks the timers that fire next. It passes over those of a workspace that has no room for more, so that
// they delay nobody else's, and comes back for them. Each workspace's timers still fire in order.
type dueTimers struct {
	scan timerScan
	// room returns how many more of a workspace's timers may fire now.
	room func(rules.WorkspaceID) int
	// Every stored timer up to front belongs to a workspace in deferred, and comes after that workspace's place there.
	front    partition.TimerOrder
	deferred map[rules.WorkspaceID]partition.TimerOrder
}

// pick is the outcome of one look at the timers.
type pick struct {
	timers []*record.Message
	counts map[rules.WorkspaceID]int
	// isCut says that a scan has stopped at its bound, and has more to read.
	isCut bool
	// next is the first timer that is not due, if that has been reached.
	next *record.Message
}

// rewind has the next pick meet a timer that has been stored at a place.
func (d *dueTimers) rewind(to partition.TimerOrder) {
	if !d.front.Before(to) {
		d.front = to.Previous()
	}
}

// pick returns timers that must be deleted before it is called again, unless it fails.
func (d *dueTimers) pick(now time.Time) (*pick, error) {
	p := &pick{counts: map[rules.WorkspaceID]int{}}
	err := d.advance(p, now)
	for workspace := range d.deferred {
		if err == nil && len(p.timers) < 2*pickedTimers && d.hasRoom(p, workspace) {
			err = d.catchUp(p, workspace)
		}
	}
	if err != nil { // What has been picked stays stored.
		d.front = partition.TimerOrder{}
	}
	return p, err
}

func (d *dueTimers) hasRoom(p *pick, workspace rules.WorkspaceID) bool {
	return p.counts[workspace] < d.room(workspace)
}

func (p *pick) add(timer *record.Message) {
	p.timers = append(p.timers, timer)
	p.counts[rules.WorkspaceID(timer.Sender)]++
}

// scanSome is scan within the bounds.
func (d *dueTimers) scanSome(p *pick, after partition.TimerOrder, visit func(*record.Message) bool) error {
	read, before := 0, len(p.timers)
	return d.scan(after, func(timer *record.Message) bool {
		if read == scannedTimers || len(p.timers)-before == pickedTimers {
			p.isCut = true
			return false
		}
		read++
		return visit(timer)
	})
}

// advance moves the front over timers that are due.
func (d *dueTimers) advance(p *pick, now time.Time) error {
	return d.scanSome(p, d.front, func(timer *record.Message) bool {
		if timer.DueAt.AsTime().After(now) {
			p.next = timer
			return false
		}
		workspace := rules.WorkspaceID(timer.Sender)
		d.front = partition.OrderOf(timer)
		resumeAfter, isDeferred := d.deferred[workspace]
		switch {
		case rules.TrafficOf(timer) != rules.CommandTraffic, !isDeferred && d.hasRoom(p, workspace):
			p.add(timer)
		case !isDeferred || !resumeAfter.Before(d.front):
			d.deferred[workspace] = d.front.Previous()
		}
		return true
	})
}

// catchUp picks a workspace's timers that the front has passed over.
func (d *dueTimers) catchUp(p *pick, workspace rules.WorkspaceID) error {
	wasCut, hasRoom := p.isCut, true
	p.isCut = false
	err := d.scanSome(p, d.deferred[workspace], func(timer *record.Message) bool {
		if d.front.Before(partition.OrderOf(timer)) {
			return false
		}
		if timer.Sender == uint64(workspace) && rules.TrafficOf(timer) == rules.CommandTraffic {
			hasRoom = d.hasRoom(p, workspace)
			if !hasRoom {
				return false
			}
			p.add(timer)
		}
		d.deferred[workspace] = partition.OrderOf(timer)
		return true
	})
	if hasRoom && !p.isCut {
		delete(d.deferred, workspace)
	}
	p.isCut = p.isCut || wasCut
	return err
}
