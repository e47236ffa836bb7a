package content

import (
	"cmp"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// One run of a command may make this many changes: items written or deleted, events, sends, timers and tasks.
const maxCommandWrites = 1000

// Run is one run of a command, as its function sees the workspace. A method that fails does not return:
// it panics, and the run is refused whether or not the function recovers.
type Run struct {
	Workspace, Parent uint64
	Name, Kind        string
	Now               time.Time
	Origin            v1.CommandOrigin
	// Author has made the call, or the one that has led to this.
	Author *record.Person
	// Sender is 0 unless another command has sent it.
	Sender uint64
	// Refusal is set if it runs because one that it has sent was refused.
	Refusal error

	// A function that has been given up, or has started goroutines, may call at any time.
	mutex        sync.Mutex
	tx           *rules.Tx // Nil once it has ended.
	app, command string
	// offers reports whether the workspace has a command or a task on this node.
	offers func(name string) bool
	// rights are the caller's, if a client has called the command.
	rights     access.Rights
	isReadOnly bool
	itemQuota  uint32
	// isReturning says that it undoes a refused command, or takes a task's outcome. No own quota may lose that.
	isReturning   bool
	writes, bytes int
	// sends are those that are for now.
	sends []Sending
	// tasks is nil until it starts one.
	tasks *taskQueue
	// used are the names of the collections that it has used.
	used    []string
	failure error
}

// failedRun is the panic that ends a function early.
type failedRun struct{}

func (failedRun) Error() string {
	return "a command's transaction has been used after it has failed or ended"
}

func (*Run) recoverFailure() {
	if cause := recover(); cause != nil && cause != (failedRun{}) {
		panic(cause)
	}
}

// end returns why the run has failed, if it has.
func (r *Run) end() error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.tx = nil
	return r.failure
}

func (r *Run) do(step func(tx *rules.Tx) error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.tx != nil && r.failure == nil {
		r.failure = step(r.tx)
		if r.failure == nil && r.tx.IsSpent() {
			r.failure = errTooMuchData
		}
	}
	if r.tx == nil || r.failure != nil {
		panic(failedRun{})
	}
}

func (r *Run) write(size int, step func(tx *rules.Tx) error) {
	r.do(func(tx *rules.Tx) error {
		r.writes, r.bytes = r.writes+1, r.bytes+size
		switch {
		case r.isReadOnly:
			return reason.CommandRefused.Errorf("the command is read-only, and has tried to change something")
		case r.writes > maxCommandWrites:
			return reason.TooLarge.Errorf("a command may make %d changes, and this one makes more", maxCommandWrites)
		case r.bytes > maxWrittenBytes:
			return errTooMuchData
		}
		return step(tx)
	})
}

// Fail refuses the run.
func (r *Run) Fail(refusal error) { r.do(func(*rules.Tx) error { return refusal }) }

// HasRoom reports whether the run has used less than half of each of its limits.
func (r *Run) HasRoom() (hasRoom bool) {
	r.do(func(tx *rules.Tx) error {
		hasRoom = r.writes < maxCommandWrites/2 && r.bytes < maxWrittenBytes/2 && !tx.IsHalfSpent()
		return nil
	})
	return hasRoom
}

// Emit appends an event.
func (r *Run) Emit(eventType string, data []byte) {
	r.write(len(data), func(tx *rules.Tx) error {
		document, err := fields.ParseData("an event's data", data)
		if err = cmp.Or(fields.EventType("an event's type", &eventType), err); err != nil {
			return err
		}
		if kind := rules.EventType(eventType); kind.IsBuiltIn() {
			return fields.Field("an event's type").
				Invalid("must not start with %q, which is for built-in events", kind.Topic())
		}
		if _, has := document.Fields["type"]; has {
			return fields.Field("an event's data").
				Invalid(`must not have the key "type", which holds the event's type: give that field another name`)
		}
		tx.Record(rules.EventType(eventType), document.Fields)
		return nil
	})
}
