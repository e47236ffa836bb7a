package content

import (
	"cmp"
	"iter"
	"math"
	"sync"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// What one run of a command may do.
const (
	// Items written or deleted, events, sends and timers.
	maxCommandWrites = 1000
	// It reads so many items of a list at a time.
	listedAtOnce = 16
)

// Run is one run of a command, as its function sees the workspace. A method that fails does not return:
// it panics, and the run is refused whether or not the function recovers.
type Run struct {
	Workspace uint64
	Now       time.Time
	// Author has made the call, or the one that has led to this.
	Author *record.Person
	// Sender is 0 unless another command has sent it.
	Sender uint64
	// Refusal is set if it runs because one that it has sent was refused.
	Refusal error

	// A function that has been given up, or has started goroutines, may call at any time.
	mutex         sync.Mutex
	tx            *rules.Tx // Nil once it has ended.
	app, command  string
	isReadOnly    bool
	itemQuota     uint32
	writes, bytes int
	sent          int
	failure       error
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

func dataOf(item *v1.Item) ([]byte, error) {
	return protojson.Marshal(cmp.Or(item.Data, new(structpb.Struct)))
}

// Get returns an item's data, or nil if there is no such item.
func (r *Run) Get(collection, key string) (data []byte) {
	r.do(func(tx *rules.Tx) (err error) {
		if item := itemAt(tx, collection, key); item != nil {
			data, err = dataOf(item)
		}
		return err
	})
	return data
}

// List yields the keys and the data of the items that have a key with a prefix, in order of key.
func (r *Run) List(collection, prefix string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		after := collections.KeyOf(collection, "") + rules.Number(uint64(math.MaxUint64))
		for more := true; more; {
			var keys []string
			r.do(func(tx *rules.Tx) error {
				for at := range rules.ItemsByKey.Scan(tx, rules.Text(collection)+rules.TextPrefix(prefix), after) {
					keys, after = append(keys, at[len(rules.Text(collection)):].FirstText()), at
					if len(keys) == listedAtOnce {
						break
					}
				}
				return nil
			})
			more = len(keys) == listedAtOnce
			for _, key := range keys { // Each is read only now, since the loop's body may change it.
				if data := r.Get(collection, key); data != nil && !yield(key, data) {
					return
				}
			}
		}
	}
}

// Put creates an item, or replaces its data.
func (r *Run) Put(collection, key string, data []byte) {
	r.write(len(key)+len(data), func(tx *rules.Tx) error {
		document, err := fields.ParseData("an item's data", data)
		if err = cmp.Or(fields.ItemKey(collection, key), err); err != nil {
			return err
		}
		if item := itemAt(tx, collection, key); item != nil {
			return replaceItem(tx, item, updatedItem(tx, item, &v1.UpdateItemRequest{Data: document}))
		}
		if err := head.CheckRoom(tx, rules.Items, head.ItemsPerWorkspace, r.itemQuota); err != nil {
			return err
		}
		wanted := &v1.CreateItemRequest{Name: key, Collection: collection, Key: key, Data: document}
		return addItem(tx, newItem(tx, wanted))
	})
}

// Delete reports whether there was such an item.
func (r *Run) Delete(collection, key string) (existed bool) {
	r.write(len(key), func(tx *rules.Tx) error {
		if item := itemAt(tx, collection, key); item != nil {
			removeItem(tx, item)
			existed = true
		}
		return nil
	})
	return existed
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

// Sending is a command that is to be sent.
type Sending struct {
	To              uint64
	Name, OnRefusal string
	Args            []byte
	// With a timer's name it is sent at a time, in place of whatever that timer would have sent.
	Timer string
	At    time.Time
}

// Send sends a command, now or later.
func (r *Run) Send(s Sending) {
	r.write(len(s.Args)+len(s.Timer), func(tx *rules.Tx) error {
		if _, err := fields.ParseData("a sent command's arguments", s.Args); err != nil {
			return err
		}
		sent := &record.SentCommand{
			App: r.app, Name: s.Name, Args: s.Args, OnRefusal: s.OnRefusal, ItemQuota: r.itemQuota,
		}
		if s.Timer == "" && s.At.IsZero() {
			sendCommand(tx, rules.WorkspaceID(s.To), sent)
			r.sent++
			return r.checkBacklog(tx, rules.CommandBacklog{Sent: r.sent})
		}
		if due := timestamppb.New(s.At); !due.IsValid() || fields.ItemKey("timers", s.Timer) != nil {
			return fields.Field("a timer").
				Invalid("needs a name of 1 to 255 characters, and a time in the years 1 to 9999")
		}
		timer := &record.StoredTimer{
			Name: s.Timer, Command: sent, Receiver: s.To, DueAt: timestamppb.New(s.At), Cause: tx.Author,
		}
		if isNew := setTimer(tx, timer); isNew {
			return r.checkBacklog(tx, rules.CommandBacklog{Timers: tx.Counters().Timers})
		}
		return nil
	})
}

func (r *Run) checkBacklog(tx *rules.Tx, backlog rules.CommandBacklog) error {
	if tx.LimitBacklog == nil {
		return nil
	}
	backlog.Command, backlog.Cause = r.command, tx.Author
	return tx.LimitBacklog(backlog)
}

// CancelTimer reports whether the timer was still waiting.
func (r *Run) CancelTimer(name string) (existed bool) {
	r.write(len(name), func(tx *rules.Tx) error {
		existed = cancelTimer(tx, name)
		return nil
	})
	return existed
}
