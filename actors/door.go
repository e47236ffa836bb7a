package actors

import (
	"errors"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// doorOf names the node too, so that a request is never taken by another that has its address now.
func doorOf(node partition.NodeID, address string) *actor.PID {
	return actor.NewPID(address, "door-"+string(node))
}

// door is the actor.Process through which every request enters a node, from this node or another.
// It has no mailbox of its own: it admits or refuses on the sender's goroutine.
type door struct{ host *Host }

// errand is an admitted request. It gets exactly one reply.
type errand struct {
	request *record.Request
	replyTo *actor.PID
	arrived time.Time
}

var misrouted = &record.Reply{Misrouted: true}

func (d door) SendUserMessage(_ *actor.PID, message any) {
	_, body, sender := actor.UnwrapEnvelope(message)
	request, is := body.(*record.Request)
	if !is || sender == nil {
		return
	}
	if reply := d.enter(&errand{request, sender, time.Now()}); reply != nil {
		d.host.system.Root.Send(sender, reply)
	}
}

// enter returns nil if an actor has taken the errand.
func (d door) enter(e *errand) *record.Reply {
	if e.request.Body.MessageIs((*record.TakeCensus)(nil)) {
		return d.host.replyWith(d.host.census(e.request))
	}
	id := rules.WorkspaceID(e.request.WorkspaceId)
	r := d.host.residenceOf(id)
	switch {
	case r == nil:
		return misrouted
	case e.request.Body.MessageIs((*record.Locate)(nil)):
		return d.host.replyWith(r.locate(id))
	}
	return r.admit(id, e)
}

func (door) SendSystemMessage(*actor.PID, any) {}
func (door) Stop(*actor.PID)                   {}

func (h *Host) replyWith(answer proto.Message, err error) *record.Reply {
	if err != nil {
		return h.refusal(err)
	}
	body, err := rules.Pack(answer)
	if err != nil {
		return h.refusal(err)
	}
	return &record.Reply{Body: body}
}

// refusal keeps the cause of a fault in the log, since it may name files and records.
func (h *Host) refusal(err error) *record.Reply {
	refused, is := errors.AsType[*reason.Error](err)
	if !is {
		h.config.Logger.Error("a call failed", "error", err)
		refused = &reason.Error{Reason: reason.Internal, Message: "the node failed to decide this call; its log says why"}
	}
	return &record.Reply{Refusal: &record.Refusal{Reason: string(refused.Reason), Message: refused.Message}}
}
