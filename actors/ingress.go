package actors

import (
	"errors"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// ingressOf names the node too, so that a request is never taken by another that has its address now.
func ingressOf(node partition.NodeID, address string) *actor.PID {
	return actor.NewPID(address, "ingress-"+string(node))
}

// ingress is the actor.Process through which every request enters a node, from this node or another.
// It has no mailbox of its own: it admits or refuses on the sender's goroutine.
type ingress struct{ host *Host }

// envelope is a request on its way to an actor of this node. It gets exactly one outcome.
// One from this node is never serialised, and neither is its answer.
type envelope struct {
	request *record.Request
	body    proto.Message
	arrived time.Time
	// isCounted says that it counts against its payer's share of the mailbox.
	isCounted bool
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

func (d ingress) SendUserMessage(_ *actor.PID, message any) {
	_, content, sender := actor.UnwrapEnvelope(message)
	switch content := content.(type) {
	case *envelope:
		d.enter(content)
	case *record.Request:
		e := &envelope{request: content, remote: sender, arrived: time.Now()}
		var err error
		e.body, err = content.Body.UnmarshalNew()
		if err != nil {
			d.host.conclude(e, outcome{err: err})
			return
		}
		if share.Payer(content.Payer) != share.Nobody {
			d.host.pacer.Background.NoteCall()
		}
		d.enter(e)
	}
}

func (d ingress) enter(e *envelope) {
	id := rules.WorkspaceID(e.request.WorkspaceId)
	question, isCensus := e.body.(*record.TakeCensus)
	_, isLocate := e.body.(*record.Locate)
	_, isFindSlowCommand := e.body.(*record.FindSlowCommand)
	switch r := d.host.partitionHostOf(id); {
	case isCensus:
		d.host.conclude(e, outcome{answer: d.host.census(question)})
	case r == nil:
		d.host.conclude(e, misrouted)
	case isLocate:
		d.host.conclude(e, outcome{answer: r.locate(id)})
	case isFindSlowCommand: // Another node's sender carries other requests too, which must not wait for the disk.
		go func() { d.host.conclude(e, outcome{answer: r.findSlowCommand(id, e.request.Caller)}) }()
	case isQuickRead(e) && r.readQuickly(id, e):
	default:
		if err := r.admit(id, e); err != nil {
			d.host.conclude(e, outcome{err: err})
		}
	}
}

func (ingress) SendSystemMessage(*actor.PID, any) {}
func (ingress) Stop(*actor.PID)                   {}

// conclude gives an envelope its outcome. The cause of a fault stays in the log, since it may name files and records.
func (h *Host) conclude(e *envelope, with outcome) {
	reply := &record.Reply{Misrouted: errors.Is(with.err, errMisrouted), Waiting: errors.Is(with.err, ErrWaiting)}
	if with.answer != nil && e.local == nil {
		reply.Body, with.err = rules.Pack(with.answer)
	}
	if with.err != nil && !reply.Misrouted && !reply.Waiting {
		reply.Refusal = rules.RefusalOf(with.err)
		if reply.Refusal == nil {
			h.config.Logger.Error("a call failed", "error", with.err)
			with.err = reason.Internal.Errorf("the node failed to decide this call; its log says why")
			reply.Refusal = rules.RefusalOf(with.err)
		}
	}
	if e.local != nil {
		e.local <- with
	} else {
		h.system.Root.Send(e.remote, reply)
	}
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
