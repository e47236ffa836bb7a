package actors

import (
	"context"
	"strconv"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// A call to another node looks this often whether that node still leads.
const lookAround = 50 * time.Millisecond

// A call that has waited this long asks whether a command holds up its actor. By then such a command counts as blocked.
const firstProbe = longestCommand + 100*time.Millisecond

// ingressOf names the node too, so that a request is never taken by another that has its address now.
func ingressOf(node partition.NodeID, address string) *actor.PID {
	return actor.NewPID(address, "ingress-"+string(node))
}

// outboundCall carries through cluster.Request what its signature has no room for.
type outboundCall struct {
	Call
	ctx   context.Context
	payer share.Payer
	trace *record.TraceContext
	begun time.Time
	// heard is when it has last been known that the leader is there. Patience counts from then.
	heard time.Time
}

func newOutboundCall(ctx context.Context, call Call, payer share.Payer) *outboundCall {
	now := time.Now()
	call.Repeatable = call.Repeatable || call.Idempotency != nil
	trace := tracing.In(ctx).ForRequest()
	return &outboundCall{Call: call, ctx: ctx, payer: payer, trace: trace, begun: now, heard: now}
}

// exchange sends a request once, and waits for its outcome until the context ends or giveUp returns an error.
func (h *Host) exchange(outbound *outboundCall, ingress *actor.PID, giveUp func() error) (result outcome) {
	outcomes, sent, isLocal := make(chan outcome, 1), time.Now(), ingress.Id == h.ingress.Id
	wait := min(firstProbe, patience-sent.Sub(outbound.heard))
	request := outbound.Request()
	request.Payer, request.Trace = uint64(outbound.payer), outbound.trace
	if isLocal {
		h.system.Root.Send(h.ingress, &envelope{request: request, body: outbound.Body, arrived: sent, local: outcomes})
	} else {
		body, err := rules.Pack(outbound.Body)
		if err != nil {
			return outcome{err: err}
		}
		span := h.config.Tracer.Forward(outbound.trace, outbound.Body, ingress.Address)
		defer func() { span.End(result.forSpan()) }()
		request.Trace = span.Context()
		// The system's id is new at every start, so a late reply to an earlier life finds nobody.
		self, _ := h.system.ProcessRegistry.Add(replyProcess(outcomes),
			h.system.ID+strconv.FormatUint(h.serial.Add(1), 36))
		defer h.system.ProcessRegistry.Remove(self)
		request.Body, request.Witness = body, h.config.Directory.Witness(h.PartitionOf(outbound.To))
		h.system.Root.RequestWithCustomSender(ingress, request, self)
		wait = lookAround
	}
	select {
	case got := <-outcomes: // A quick read needs no timer.
		return got
	default:
	}
	look := time.NewTimer(wait)
	defer look.Stop()
	for ; ; look.Reset(lookAround) {
		select {
		case got := <-outcomes:
			return got
		case <-outbound.ctx.Done():
			return outcome{err: outbound.ctx.Err()}
		case <-look.C:
		}
		if err := giveUp(); err != nil {
			return outcome{err: err}
		}
	}
}

// after returns what has an exchange give up once some time has passed.
func after(longest time.Duration) func() error {
	begun := time.Now()
	return func() error {
		if time.Since(begun) >= longest {
			return errUnavailable
		}
		return nil
	}
}

// replyProcess is an actor.Process that takes one reply. An actor.Future cannot be cancelled, and races with its
// timeout.
type replyProcess chan outcome

func (p replyProcess) SendUserMessage(_ *actor.PID, message any) {
	if reply, is := actor.UnwrapEnvelopeMessage(message).(*record.Reply); is {
		select {
		case p <- outcomeOf(reply):
		default:
		}
	}
}

func (replyProcess) SendSystemMessage(*actor.PID, any) {}

func (replyProcess) Stop(*actor.PID) {}
