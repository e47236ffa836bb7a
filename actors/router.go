package actors

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	// patience is how long a call may go unanswered before it gets PARTITION_UNAVAILABLE.
	patience = 4 * time.Second
	// A call that finds no leader looks again after a pause that doubles between these.
	shortestPause = time.Millisecond
	longestPause  = 50 * time.Millisecond
	// A call to another node looks this often whether that still leads, and is sent again, if it may be, after so long.
	lookAround  = 50 * time.Millisecond
	resendAfter = waitRound + 500*time.Millisecond
)

// ErrWaiting means that a call has had its effect and its flow has not ended yet. Repeat it to wait on.
var ErrWaiting = errors.New("the flow has not ended yet")

// System is the caller who holds the system token. It must not be changed.
var System = &record.Caller{IsSystem: true, Person: rules.System()}

// Call is a request for one actor.
type Call struct {
	To          rules.WorkspaceID
	Caller      *record.Caller
	Body        proto.Message
	Facts       *record.Facts
	Idempotency *record.Idempotency
	// Repeatable says that the call may be sent again when its outcome is unknown. One with Idempotency always may.
	Repeatable bool
	// IsPatient says that it waits for a slow command until its context's deadline.
	IsPatient bool
}

// Asker reaches actors. A [Host] is one.
type Asker interface {
	// Ask makes a call and returns its answer, which is nil only if there is none to replay.
	// The error is a refusal, [ErrWaiting] or the context's.
	Ask(context.Context, Call) (proto.Message, error)
}

// Ask implements [Asker].
func (h *Host) Ask(ctx context.Context, call Call) (proto.Message, error) {
	outbound := newOutboundCall(ctx, call.Request(), call.Body)
	outbound.repeatable, outbound.isPatient = call.Repeatable || call.Idempotency != nil, call.IsPatient
	outbound.request.Payer = uint64(share.PayerIn(ctx))
	found, err := h.cluster.Request(strconv.FormatUint(uint64(call.To), 10), h.kindOf(call.To), outbound)
	answer, _ := found.(proto.Message)
	return answer, err
}

// Request returns the call as rules see it, without its body.
func (c Call) Request() *record.Request {
	return &record.Request{WorkspaceId: uint64(c.To), Caller: c.Caller, Facts: c.Facts, Idempotency: c.Idempotency}
}

// Ask is [Asker.Ask] for an answer of a known type.
func Ask[Answer proto.Message](ctx context.Context, asker Asker, call Call) (answer Answer, err error) {
	found, err := asker.Ask(ctx, call)
	if err != nil || found == nil {
		return answer, err
	}
	answer, expected := found.(Answer)
	if !expected {
		return answer, fmt.Errorf("unexpected answer %T", found)
	}
	return answer, nil
}

// Read asks a question as System.
func Read[Answer proto.Message](
	ctx context.Context, asker Asker, id rules.WorkspaceID, question proto.Message,
) (Answer, error) {
	return Ask[Answer](ctx, asker, Call{To: id, Caller: System, Body: question, Repeatable: true})
}

// outboundCall carries through cluster.Request what its signature has no room for.
type outboundCall struct {
	ctx        context.Context
	request    *record.Request // Without its body.
	body       proto.Message
	repeatable bool
	isPatient  bool
	begun      time.Time
	// heard is when it has last been known that the leader is there. Patience counts from then.
	heard time.Time
}

func newOutboundCall(ctx context.Context, request *record.Request, body proto.Message) *outboundCall {
	now := time.Now()
	return &outboundCall{ctx: ctx, request: request, body: body, begun: now, heard: now}
}

// router is the cluster.Context. Proto.Actor's own takes no context.Context, and resends what must not be resent.
type router struct{ host *Host }

func (r router) Request(identity, kind string, message any, _ ...cluster.GrainCallOption) (any, error) {
	outbound, inDoubt := message.(*outboundCall), false
	for pause := shortestPause; time.Since(outbound.heard) < patience; pause = min(2*pause, longestPause) {
		if ingress := r.host.cluster.Get(identity, kind); ingress != nil {
			got := r.host.exchange(outbound, ingress, r.watch(outbound, identity, kind, ingress))
			switch {
			case errors.Is(got.err, errMisrouted):
			case errors.Is(got.err, reason.PartitionUnavailable) && outbound.repeatable:
				inDoubt = true
			case errors.Is(got.err, reason.Overloaded) && inDoubt: // That would claim that nothing has happened.
			default:
				return got.answer, got.err
			}
		}
		select {
		case <-time.After(pause):
		case <-outbound.ctx.Done():
			return nil, outbound.ctx.Err()
		}
	}
	return nil, errUnavailable
}

// watch returns what tells one attempt at a call when to stop waiting for its outcome.
func (r router) watch(outbound *outboundCall, identity, kind string, ingress *actor.PID) func() error {
	sent := time.Now()
	nextProbe := sent.Add(firstProbe)
	isLocal := ingress.Id == r.host.ingress.Id // Nothing is lost within a node.
	return func() error {
		if !isLocal {
			if leader := r.host.cluster.Get(identity, kind); leader != nil && !leader.Equal(ingress) {
				return errUnavailable
			}
		}
		if time.Now().After(nextProbe) {
			command := r.host.askForSlowCommand(outbound, ingress)
			nextProbe = time.Now().Add(probePause)
			if command != "" {
				sent = time.Now()
				return outbound.waitOnFor(command)
			}
		}
		mayBeLost := !isLocal && outbound.repeatable && time.Since(sent) >= resendAfter
		if mayBeLost || time.Since(outbound.heard) >= patience {
			return errUnavailable
		}
		return nil
	}
}

func (router) RequestFuture(string, string, any, ...cluster.GrainCallOption) (*actor.Future, error) {
	return nil, errors.ErrUnsupported
}

var errUnavailable = reason.PartitionUnavailable.Errorf(
	"the workspace's partition has no leader that answers; a change may or may not have happened: " +
		"retry with the same Idempotency-Key")

// exchange sends a request once, and waits for its outcome until the context ends or giveUp returns an error.
func (h *Host) exchange(outbound *outboundCall, ingress *actor.PID, giveUp func() error) outcome {
	outcomes, sent, isLocal := make(chan outcome, 1), time.Now(), ingress.Id == h.ingress.Id
	wait := min(firstProbe, patience-sent.Sub(outbound.heard))
	if isLocal {
		h.system.Root.Send(h.ingress, &envelope{
			request: outbound.request, body: outbound.body, arrived: sent, local: outcomes,
		})
	} else {
		body, err := rules.Pack(outbound.body)
		if err != nil {
			return outcome{err: err}
		}
		// The system's id is new at every start, so a late reply to an earlier life finds nobody.
		self, _ := h.system.ProcessRegistry.Add(replyProcess(outcomes),
			h.system.ID+strconv.FormatUint(h.serial.Add(1), 36))
		defer h.system.ProcessRegistry.Remove(self)
		of := outbound.request
		h.system.Root.RequestWithCustomSender(ingress, &record.Request{
			WorkspaceId: of.WorkspaceId, Caller: of.Caller, Body: body, Facts: of.Facts,
			Idempotency: of.Idempotency, Payer: of.Payer,
			Witness: h.config.Directory.Witness(h.PartitionOf(rules.WorkspaceID(of.WorkspaceId))),
		}, self)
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
func (replyProcess) Stop(*actor.PID)                   {}
