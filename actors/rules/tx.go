package rules

import (
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// SystemName is how System appears in audit fields and events. No login can have it.
const SystemName = "system"

// System returns the author of what System does.
func System() *record.Person { return &record.Person{Login: SystemName} }

// Env is everything from outside that a decision may depend on.
type Env struct {
	Self   WorkspaceID
	Layout Layout
	Now    time.Time
	// Format is the cluster's. Until it has been raised, a node of the release before may decide the next call, so a
	// rule must store and send nothing that such a node would get wrong. A rule reads every format, whatever this says.
	Format record.Format
	// FormatRaisedAt is nil if the cluster has always had its format.
	FormatRaisedAt *timestamppb.Timestamp
	// NewUUID returns the id of an event.
	NewUUID func() string
	// LevelCache and Journal are nil outside an actor.
	LevelCache *LevelCache
	Journal    *Journal
	// Meter, if set, is told of the decision's work.
	Meter *Meter
	// Webhooks are those that the partition knows of.
	Webhooks Webhooks
	// Apps are the copies that the partition's registry has.
	Apps CopiedApps
	// Monitor, if set, is told how an application's commands fare.
	Monitor Monitor
	// Supervise runs an application's code. If it is nil, that runs on the caller's goroutine.
	Supervise Supervisor
	// LimitBacklog bounds what commands leave waiting. If it is nil, nothing does.
	LimitBacklog BacklogLimit
	// IsDiskFull, if set, reports whether work that takes room and can wait should do so.
	IsDiskFull func() bool
	// Trace is the decision's span, or nil unless a sampled call has led to it.
	Trace *record.TraceContext
	// BeginSpan is nil while the node records no traces.
	BeginSpan SpanBeginner
}

// Tx is one decision in the making. If its rule returns an error, nothing that it did is kept.
type Tx struct {
	Env
	// Caller is nil when a message is being handled.
	Caller *record.Caller
	// Author is the caller, or whoever set the message's flow going.
	Author *record.Person
	Facts  *record.Facts
	// ParentAccess is what some logins have in the parent, if the workspace inherits.
	ParentAccess []*record.ParentAccess
	// Spread is that of the chain of reactions which has led to the decision, or 0.
	Spread uint64

	state    Layer
	messages []*record.Message
	counters *record.Counters
	failure  error
	work     int
	// recorded are its events, if there is any webhook.
	recorded []*v1.Event
	// occurred are its events, if any app has a reaction.
	occurred  []occurrence
	isRead    bool
	hasErased bool
	need      *ParentNeed
	// answer is where the call's answer will be stored.
	answer answerKey
}

// Effects is what a decision has to commit.
type Effects struct {
	Changes  map[Key]Change
	Messages []*record.Message
}

// Fail ends the decision as the node's own failure, whatever its rule goes on to return.
func (tx *Tx) Fail(err error) { tx.check(err) }

// Failure returns what has ended the decision early, or nil.
func (tx *Tx) Failure() error { return tx.failure }

func (tx *Tx) check(err error) {
	if tx.failure == nil {
		tx.failure = err
	}
}

// Send posts a message, which is delivered once, after all earlier ones from this actor to that one.
func (tx *Tx) Send(to WorkspaceID, body proto.Message) {
	tx.messages = append(tx.messages, &record.Message{
		Sender: uint64(tx.Self), Receiver: uint64(to), Cause: tx.Author, SentAt: tx.Timestamp(), Body: tx.pack(body),
		Trace: tx.TraceToStore(),
	})
}

// SendAt is like Send, for a message that is posted only once a moment has come. It cannot be called back, and
// continues no trace.
func (tx *Tx) SendAt(due time.Time, to WorkspaceID, body proto.Message) {
	tx.SendUntraced(to, body)
	tx.messages[len(tx.messages)-1].DueAt = timestamppb.New(due)
}

// SendToSelfAt sets a timer that names no author, since erasing a login could not reach it.
func (tx *Tx) SendToSelfAt(due time.Time, message proto.Message) {
	if due.Before(tx.Now) { // Or a time long past would put it ahead of every other workspace's.
		due = tx.Now
	}
	author := tx.Author
	tx.Author = nil
	tx.SendAt(due, tx.Self, message)
	tx.Author = author
}

// A decision's work is the bytes that it has decoded, and a little for each record.
const (
	workBudget = 3 << 20
	recordWork = 64
)

// AddWork counts what costs as much as decoding a record of some bytes.
func (tx *Tx) AddWork(bytes int) {
	tx.work += recordWork + bytes
	tx.Meter.addRecord(bytes)
}

// AddWorkOf counts what has taken so long at most.
func (tx *Tx) AddWorkOf(took time.Duration) {
	const timePerWork = 30 * time.Nanosecond // So that the budget stands for about 100 ms.
	tx.work += int(took / timePerWork)
	tx.Meter.addEstimate(took)
}

// RenewBudget is for a rule that gives up one way to its answer, and tries the only other.
func (tx *Tx) RenewBudget() { tx.work = 0 }

// Work returns what the decision has done so far, in bytes.
func (tx *Tx) Work() int { return tx.work }

// IsSpent reports whether the decision has read so much that it should stop at the next chance.
func (tx *Tx) IsSpent() bool { return tx.work > workBudget }

// IsHalfSpent reports whether the decision could not read as much again.
func (tx *Tx) IsHalfSpent() bool { return tx.work > workBudget/2 }

// Registry returns the registry that runs this workspace's flows.
func (tx *Tx) Registry() WorkspaceID { return tx.Layout.RegistryOf(tx.Self) }

// Timestamp returns the time of the decision.
func (tx *Tx) Timestamp() *timestamppb.Timestamp { return timestamppb.New(tx.Now) }

// HasPassed reports whether a moment is over. One that is absent never is.
func (tx *Tx) HasPassed(moment *timestamppb.Timestamp) bool {
	return moment != nil && !moment.AsTime().After(tx.Now)
}

// Stamp returns the audit fields of a record that changes now. A new record's are nil before.
func (tx *Tx) Stamp(before *v1.Audit) *v1.Audit {
	name, id, now := tx.Author.GetLogin(), tx.Author.GetProfileId(), tx.Timestamp()
	audit := &v1.Audit{
		CreatedBy: name, CreatedById: id, CreatedAt: now, UpdatedBy: name, UpdatedById: id, UpdatedAt: now,
	}
	if before != nil {
		audit.CreatedBy, audit.CreatedById, audit.CreatedAt = before.CreatedBy, before.CreatedById, before.CreatedAt
	}
	return audit
}

// Counters returns the workspace's counters for a rule to raise. They are stored with the decision.
func (tx *Tx) Counters() *record.Counters {
	if tx.counters == nil {
		tx.counters = counters.Get(tx, Only)
		if tx.counters == nil {
			tx.counters = new(record.Counters)
		}
	}
	return tx.counters
}

// Revision returns the revision of the latest event.
func (tx *Tx) Revision() uint64 { return tx.readCounters().GetRevision() }

// LastItem returns the highest id that an item has had.
func (tx *Tx) LastItem() uint64 { return tx.readCounters().GetItem() }

// ParkedCommands returns how many sent commands wait for a node that has them.
func (tx *Tx) ParkedCommands() uint64 { return tx.readCounters().GetParkedCommands() }

// Indexing returns how far a registry has come with indexing its workspaces, or nil before it has begun.
func (tx *Tx) Indexing() *record.Indexing { return tx.readCounters().GetIndexing() }

func (tx *Tx) readCounters() *record.Counters {
	if tx.counters != nil {
		return tx.counters
	}
	return counters.Get(tx, Only)
}

func (tx *Tx) pack(message proto.Message) *anypb.Any {
	packed, err := Pack(message)
	tx.check(err)
	return packed
}

// Effects returns all that the transaction has done, unless it has failed to read or encode a record.
func (tx *Tx) Effects() (Effects, error) {
	tx.openCursors()
	tx.queueReactions()
	tx.raiseAccessVersion()
	if tx.counters != nil {
		counters.Put(tx, Only, tx.counters)
	}
	if tx.failure != nil {
		return Effects{}, tx.failure
	}
	return Effects{tx.state.Changes, tx.messages}, nil
}

// Attempt runs a part of a rule, and keeps what that has done only if it succeeds. After a failure, nothing reads the
// part's transaction.
func (tx *Tx) Attempt(part func(*Tx) error) error {
	inner := &Tx{
		Env: tx.Env, Caller: tx.Caller, Author: tx.Author, Facts: tx.Facts, state: Layer{Below: &tx.state},
		ParentAccess: tx.ParentAccess, counters: proto.CloneOf(tx.counters),
	}
	err := part(inner)
	tx.check(inner.failure)
	if err != nil {
		return err
	}
	tx.state.Absorb(inner.state.Changes)
	tx.messages, tx.recorded = append(tx.messages, inner.messages...), append(tx.recorded, inner.recorded...)
	tx.occurred = append(tx.occurred, inner.occurred...)
	tx.counters, tx.work = inner.counters, tx.work+inner.work
	return nil
}

// TreatAsRead says that a call which could have been a change is none, so its answer is not stored under its key.
func (tx *Tx) TreatAsRead() { tx.isRead = true }

// Pack wraps a message with its bare type name; the usual URL prefix would only lengthen every record.
func Pack(message proto.Message) (*anypb.Any, error) {
	value, err := proto.Marshal(message)
	return &anypb.Any{TypeUrl: string(proto.MessageName(message)), Value: value}, err
}

// Exists reports whether anything has ever happened in the workspace. If not, it has no record at all.
func Exists(state State) (bool, error) {
	_, found, err := state.Get(Heads.fullKey(Only)) // Nearly every call reads this anyway.
	if !found && err == nil {
		_, found, err = state.Get(counters.fullKey(Only))
	}
	return found, err
}
