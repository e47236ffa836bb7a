package actors

import (
	"errors"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// envelope is a request on its way to an actor of this node. It gets exactly one outcome.
// One from this node is never serialised, and neither is its answer.
type envelope struct {
	request *record.Request
	body    proto.Message
	arrived time.Time
	// isCounted says that it counts against its payer's share of the mailbox.
	isCounted bool
	// span lasts until its outcome. It is nil unless its call is sampled.
	span *tracing.Span
	// The outcome goes to one of these.
	local  chan outcome
	remote *actor.PID
}

// outcome is a record.Reply, unpacked.
type outcome struct {
	answer proto.Message
	// err is a refusal, [ErrWaiting] or errMisrouted.
	err error
}

// errMisrouted means that the node does not lead the partition, and has done nothing.
var errMisrouted = errors.New("the node does not lead the partition")

var misrouted = outcome{err: errMisrouted}

func (e *envelope) isDelivery() bool {
	_, is := e.body.(*record.Delivery)
	return is
}

// forSpan returns the outcome's error as a span names it.
func (o outcome) forSpan() error {
	switch {
	case errors.Is(o.err, errMisrouted):
		return tracing.Misrouted
	case errors.Is(o.err, ErrWaiting):
		return tracing.Waiting
	}
	return o.err
}

func outcomeOf(reply *record.Reply) outcome {
	switch {
	case reply.Misrouted:
		return misrouted
	case reply.Waiting:
		return outcome{err: ErrWaiting}
	case reply.Refusal != nil || reply.Body == nil:
		return outcome{err: rules.ErrorOf(reply.Refusal)}
	}
	answer, err := reply.Body.UnmarshalNew()
	return outcome{answer, err}
}

var errUnavailable = reason.PartitionUnavailable.Errorf(
	"the workspace's partition has no leader that answers; a change may or may not have happened: " +
		"retry with the same Idempotency-Key")
