package command

import (
	"encoding/json"
	"iter"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/content"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Tx is a workspace during one run of a command. It must not be used after the function has returned.
//
// Nothing that takes a Tx returns an error. If something goes wrong, such as passing a limit, the function ends there
// and the call is refused with the cause. One run may make 1,000 changes of 1 MiB together, and read about 3 MiB.
type Tx struct{ run *content.Run }

// Workspace returns the id of the workspace in which the command runs.
func (tx *Tx) Workspace() uint64 { return tx.run.Workspace }

// Name returns the workspace's name.
func (tx *Tx) Name() string { return tx.run.Name }

// Kind returns the workspace's kind.
func (tx *Tx) Kind() string { return tx.run.Kind }

// Parent returns the id of the workspace that it lies in, which may be a profile. A profile has none, and gets 0.
func (tx *Tx) Parent() uint64 { return tx.run.Parent }

// Document returns the workspace's data document.
func Document[Data any](tx *Tx) (data Data) {
	if err := json.Unmarshal(tx.run.Document(), &data); err != nil {
		tx.run.FailAtDocument(describe(err))
	}
	return data
}

// Member returns the member with a profile id, with its role and groups, or nil if there is none.
func (tx *Tx) Member(profileID uint64) *v1.Subject { return tx.run.Member(profileID) }

// Members yields all members, the root and guests too, in order of profile id.
func (tx *Tx) Members() iter.Seq[*v1.Subject] { return tx.run.Members() }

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

// Level returns the caller's level in the workspace. It is 0 unless a client has called this very command.
func (tx *Tx) Level() int32 { return tx.run.Level() }

// Holds reports whether the caller has a permission. It is false unless a client has called this very command.
func (tx *Tx) Holds(permission string) bool { return tx.run.Holds(permission) }

// HasRoom reports whether the run has used less than half of what it may read and write. A loop over many items can
// stop when it is false, and leave the rest to another run.
func (tx *Tx) HasRoom() bool { return tx.run.HasRoom() }

// Sender returns the workspace that has sent the command, or 0 if a client has called it.
// For one that runs because of [OnRefusal], it is the workspace that has refused.
func (tx *Tx) Sender() uint64 { return tx.run.Sender }

// Refusal returns why a sent command was refused, as a *reason.Error, if this one runs because of [OnRefusal]. Else it
// is nil.
func (tx *Tx) Refusal() error { return tx.run.Refusal }

// CancelTimer drops the timer with a name, and reports whether it was still waiting.
func (tx *Tx) CancelTimer(name string) bool { return tx.run.CancelTimer(name) }
