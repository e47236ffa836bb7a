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
}

// Ask makes a call and returns its answer, which is nil only if there is none to replay.
// The error is a refusal, [ErrWaiting] or the context's.
func Ask[Answer proto.Message](ctx context.Context, h *Host, call Call) (answer Answer, err error) {
	body, err := rules.Pack(call.Body)
	if err != nil {
		return answer, err
	}
	request := &record.Request{WorkspaceId: uint64(call.To), Caller: call.Caller, Body: body, Facts: call.Facts, Idempotency: call.Idempotency}
	identity := strconv.FormatUint(uint64(call.To), 10)
	reply, err := h.cluster.Request(identity, h.kindOf(call.To), journey{ctx, request, call.Repeatable || call.Idempotency != nil})
	if err != nil {
		return answer, err
	}
	return unpack[Answer](reply.(*record.Reply))
}

// Read asks a question as System.
func Read[Answer proto.Message](ctx context.Context, h *Host, id rules.WorkspaceID, question proto.Message) (Answer, error) {
	return Ask[Answer](ctx, h, Call{To: id, Caller: System, Body: question, Repeatable: true})
}

func unpack[Answer proto.Message](reply *record.Reply) (answer Answer, err error) {
	switch {
	case reply.Refusal != nil:
		return answer, rules.ErrorOf(reply.Refusal)
	case reply.Waiting:
		return answer, ErrWaiting
	case reply.Body == nil:
		return answer, nil
	}
	body, err := reply.Body.UnmarshalNew()
	if err != nil {
		return answer, err
	}
	answer, expected := body.(Answer)
	if !expected {
		return answer, fmt.Errorf("unexpected answer %s", reply.Body.MessageName())
	}
	return answer, nil
}

// journey carries through cluster.Request what its signature has no room for.
type journey struct {
	ctx        context.Context
	request    *record.Request
	repeatable bool
}

// router is the cluster.Context. Proto.Actor's own takes no context.Context, and resends what must not be resent.
type router struct{ host *Host }

func (r router) Request(identity, kind string, message any, _ ...cluster.GrainCallOption) (any, error) {
	trip := message.(journey)
	deadline := time.NewTimer(patience)
	defer deadline.Stop()
	for pause := shortestPause; ; pause = min(2*pause, longestPause) {
		if door := r.host.cluster.Get(identity, kind); door != nil {
			reply, err := r.host.exchange(trip.ctx, door, trip.request, deadline.C, func(waited time.Duration) bool {
				now := r.host.cluster.Get(identity, kind)
				return (now == nil || now.Equal(door)) && (waited < resendAfter || !trip.repeatable)
			})
			if err != nil {
				return nil, err
			}
			uncertain := reply.Refusal.GetReason() == string(reason.PartitionUnavailable)
			if !reply.Misrouted && (!uncertain || !trip.repeatable) {
				return reply, nil
			}
		}
		select {
		case <-time.After(pause):
		case <-deadline.C:
			return nil, errUnavailable
		case <-trip.ctx.Done():
			return nil, trip.ctx.Err()
		}
	}
}

func (router) RequestFuture(string, string, any, ...cluster.GrainCallOption) (*actor.Future, error) {
	return nil, errors.ErrUnsupported
}

const unavailableText = "the workspace's partition has no leader that answers; a change may or may not have happened: retry with the same Idempotency-Key"

var errUnavailable = reason.PartitionUnavailable.Errorf(unavailableText)

var unknownOutcome = &record.Reply{Refusal: &record.Refusal{Reason: string(reason.PartitionUnavailable), Message: unavailableText}}

// exchange sends a request once, and waits for its reply; for that of another node, only while it is worth waiting.
func (h *Host) exchange(ctx context.Context, door *actor.PID, request *record.Request, deadline <-chan time.Time, isWorthWaiting func(time.Duration) bool) (*record.Reply, error) {
	replies := make(replyProcess, 1)
	// The system's id is new at every start, so a late reply to an earlier life finds nobody.
	self, _ := h.system.ProcessRegistry.Add(replies, h.system.ID+strconv.FormatUint(h.serial.Add(1), 36))
	defer h.system.ProcessRegistry.Remove(self)
	h.system.Root.RequestWithCustomSender(door, request, self)
	for sent := time.Now(); ; {
		var look <-chan time.Time
		if door.Id != h.door.Id {
			look = time.After(lookAround)
		}
		select {
		case reply := <-replies:
			return reply, nil
		case <-look:
			if !isWorthWaiting(time.Since(sent)) {
				return unknownOutcome, nil
			}
		case <-deadline:
			return nil, errUnavailable
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// replyProcess is an actor.Process that takes one reply. An actor.Future cannot be cancelled, and races with its timeout.
type replyProcess chan *record.Reply

func (p replyProcess) SendUserMessage(_ *actor.PID, message any) {
	if reply, is := actor.UnwrapEnvelopeMessage(message).(*record.Reply); is {
		select {
		case p <- reply:
		default:
		}
	}
}

func (replyProcess) SendSystemMessage(*actor.PID, any) {}
func (replyProcess) Stop(*actor.PID)                   {}
