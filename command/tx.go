package command

import (
	"encoding/json"
	"iter"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/messages/reason"
)

// Tx is a workspace during one run of a command. It must not be used after the function has returned.
//
// Nothing that takes a Tx returns an error. If something goes wrong, such as passing a limit, the function ends there
// and the call is refused with the cause. One run may make 1,000 changes of 1 MiB together, and read about 3 MiB.
type Tx struct{ run *content.Run }

// Workspace returns the id of the workspace in which the command runs.
func (tx *Tx) Workspace() uint64 { return tx.run.Workspace }

// Now returns the time of the run, which its events have too.
func (tx *Tx) Now() time.Time { return tx.run.Now }

// Caller is who has called a command, as audit fields name them.
type Caller struct {
	// Name is a login's, or "system", or that of an API key, as in "key 3 (till)".
	Name string
	// ProfileID is 0 for System and for an API key. Unlike a name, it never changes.
	ProfileID uint64
}

// IsSystem reports whether the caller has used the system token. No level or permission proves that.
func (c Caller) IsSystem() bool { return c == Caller{Name: rules.SystemName} }

// Caller returns who has called the command, or for one that was sent, who has called the first in the chain.
func (tx *Tx) Caller() Caller { return Caller{tx.run.Author.GetLogin(), tx.run.Author.GetProfileId()} }

// Sender returns the workspace that has sent the command, or 0 if a client has called it.
// For one that runs because of [OnRefusal], it is the workspace that has refused.
func (tx *Tx) Sender() uint64 { return tx.run.Sender }

// Refusal returns why a sent command was refused, as a *reason.Error, if this one runs because of [OnRefusal]. Else it
// is nil.
func (tx *Tx) Refusal() error { return tx.run.Refusal }

// CancelTimer drops the timer with a name, and reports whether it was still waiting.
func (tx *Tx) CancelTimer(name string) bool { return tx.run.CancelTimer(name) }

// Event is one of the application's own types of event, such as "booking-confirmation". Data must be a JSON object.
// The type is words in lower case, joined by hyphens or dots, whose first is not one that built-in events have.
type Event[Data any] string

// Emit appends an event to the workspace's history.
func (e Event[Data]) Emit(tx *Tx, data Data) { tx.run.Emit(string(e), encode(tx, data)) }

// Collection is the name of a collection of items, with the type of their data, which must be a JSON object.
//
//	var reservations = command.Collection[Reservation]("reservations")
type Collection[Data any] string

func (c Collection[Data]) decode(tx *Tx, key string, encoded []byte) (data Data) {
	if err := json.Unmarshal(encoded, &data); err != nil {
		tx.run.Fail(reason.CommandRefused.Errorf("the item %q in the collection %q does not fit the command: %s",
			key, string(c), describe(err)))
	}
	return data
}

// Get returns the data of the item with a key. If there is none, it returns the zero value and false.
func (c Collection[Data]) Get(tx *Tx, key string) (data Data, found bool) {
	if encoded := tx.run.Get(string(c), key); encoded != nil {
		return c.decode(tx, key, encoded), true
	}
	return data, false
}

// Put creates the item with a key of 1 to 255 characters, or replaces its data.
func (c Collection[Data]) Put(tx *Tx, key string, data Data) {
	tx.run.Put(string(c), key, encode(tx, data))
}

// Delete removes the item with a key, and reports whether there was one.
func (c Collection[Data]) Delete(tx *Tx, key string) bool { return tx.run.Delete(string(c), key) }

// List yields the items whose key starts with a prefix, in order of key. The loop may change the collection.
// An item that it adds further on may or may not be yielded.
func (c Collection[Data]) List(tx *Tx, prefix string) iter.Seq2[string, Data] {
	return func(yield func(string, Data) bool) {
		for key, encoded := range tx.run.List(string(c), prefix) {
			if !yield(key, c.decode(tx, key, encoded)) {
				return
			}
		}
	}
}
