package rules

import (
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/messages/traits"
)

// RuleSet is the rules of one sort of actor, by the type of the request or message that each handles.
type RuleSet struct {
	calls    map[protoreflect.FullName]func(*Tx, proto.Message) (proto.Message, error)
	waits    map[protoreflect.FullName]func(tx *Tx, request, first proto.Message) (proto.Message, bool, error)
	messages map[protoreflect.FullName]func(*Tx, WorkspaceID, proto.Message)
	ordered  map[protoreflect.FullName]*abridgement
	unknown  func(*Tx) error
}

// NewRuleSet returns a rule set with no rules but those for reading records and for webhooks. Calls that have no rule
// get the refusal that unknown returns.
func NewRuleSet(unknown func(*Tx) error) *RuleSet {
	set := &RuleSet{
		calls:    map[protoreflect.FullName]func(*Tx, proto.Message) (proto.Message, error){},
		waits:    map[protoreflect.FullName]func(*Tx, proto.Message, proto.Message) (proto.Message, bool, error){},
		messages: map[protoreflect.FullName]func(*Tx, WorkspaceID, proto.Message){},
		ordered:  map[protoreflect.FullName]*abridgement{},
		unknown:  unknown,
	}
	Answer(set, readRecords)
	Answer(set, moveCursor)
	Answer(set, skipWebhookEvent)
	Receive(set, eraseDeliveredEvents)
	return set
}

func nameOf[M proto.Message]() protoreflect.FullName {
	var none M
	return none.ProtoReflect().Descriptor().FullName()
}

// Answer adds the rule for a call. An error is a refusal.
func Answer[Request, Response proto.Message](set *RuleSet, rule func(*Tx, Request) (Response, error)) {
	set.calls[nameOf[Request]()] = func(tx *Tx, request proto.Message) (proto.Message, error) {
		return rule(tx, request.(Request))
	}
}

// Waits reports whether a call is answered only when its flow has ended.
func Waits(request proto.Message) bool {
	switch request.(type) {
	case *record.EnsureApp, *record.AwaitEvents, *record.StartRename, *record.ConfirmAddress, *record.AwaitRename,
		*record.StartProposal, *record.StartRemoval, *record.AwaitWebhookChange, *record.AwaitReclaim,
		*record.AwaitIndexes, *record.AwaitAppCopy, *record.AwaitErasures, *record.SealImport:
		return true
	}
	return traits.Waits(request)
}

// Await adds the rule that ends a waiting call. It is given the call's first answer, at once and after every
// change, until it reports that the flow has ended and returns the final answer. It must not change anything.
func Await[Request, Response proto.Message](
	set *RuleSet, rule func(tx *Tx, request Request, first Response) (final Response, ended bool, err error),
) {
	set.waits[nameOf[Request]()] = func(tx *Tx, request, first proto.Message) (proto.Message, bool, error) {
		return rule(tx, request.(Request), first.(Response))
	}
}

// Receive adds the rule for a message. A message cannot be refused, whatever the receiver's status.
func Receive[Message proto.Message](set *RuleSet, rule func(tx *Tx, sender WorkspaceID, message Message)) {
	set.messages[nameOf[Message]()] = func(tx *Tx, sender WorkspaceID, message proto.Message) {
		rule(tx, sender, message.(Message))
	}
}

// Take handles a message from a partition, unless it has been taken before.
//
// A partition sends to each receiver in order of position, so one number for each partition
// is all that a receiver ever keeps to tell repeats.
func (b *RuleSet) Take(state State, env Env, partition uint32, message *record.Message) (Effects, error) {
	tx := &Tx{Env: env, state: Layer{Below: state}}
	from := Number(uint64(partition))
	if message.Position <= Inbox.Get(tx, from).GetPosition() {
		return tx.Effects()
	}
	rule, known := b.messages[message.Body.MessageName()]
	if !known {
		return Effects{}, fmt.Errorf("workspace %d has no rule for %s", env.Self, message.Body.MessageName())
	}
	body, err := message.Body.UnmarshalNew()
	if err != nil {
		return Effects{}, err
	}
	tx.ActFor(message.Cause, body)
	tx.ContinueTrace(message.Trace, body)
	rule(tx, WorkspaceID(message.Sender), body)
	Inbox.Put(tx, from, &record.InboxMark{Position: message.Position})
	return tx.Effects()
}
