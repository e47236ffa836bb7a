package api

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// What a node has under way at most. One workspace's mailbox and the queue of passwords are each only a part of it.
const (
	maxCalls   = 4096
	maxStreams = 4096
	// Of requests and of answers, beyond what each may have for nothing.
	maxIncomingBytes = 16 << 20
	maxOutgoingBytes = 64 << 20
	freeBytes        = 4 << 10
	// A reader that takes nothing from a stream for this long is cut off.
	slowestReader = 30 * time.Second
)

func errOverloaded(what string) error {
	return reason.Overloaded.Errorf("this node is at its limit of %s: retry shortly, or at another node", what)
}

var (
	errCalls    = errOverloaded(fmt.Sprint(maxCalls, " calls at once"))
	errStreams  = errOverloaded(fmt.Sprint(maxStreams, " watches"))
	errIncoming = errOverloaded(fmt.Sprint(maxIncomingBytes>>20, " MiB of large requests at once"))
	errOutgoing = errOverloaded(fmt.Sprint(maxOutgoingBytes>>20, " MiB of large answers at once"))
)

// traffic counts what is under way.
type traffic struct{ calls, streams, incoming, outgoing atomic.Int64 }

// visit is one HTTP request, and its share of the traffic. It is the request's body too.
type visit struct {
	capped
	traffic    *traffic
	connection http.ResponseController
	begun      time.Time
	caller     *record.Caller

	counted  *atomic.Int64
	crowded  bool
	incoming atomic.Int64 // A body may be read on another goroutine.
	outgoing int64
}

type visitKey struct{}

func visitIn(ctx context.Context) *visit { return ctx.Value(visitKey{}).(*visit) }

func (t *traffic) enter(w http.ResponseWriter, r *http.Request) *visit {
	v := &visit{capped: capped{r.Body, maxRequestBytes + envelopeBytes}, traffic: t, connection: *http.NewResponseController(w), begun: time.Now(), counted: &t.calls}
	if v.crowded = t.calls.Add(1) > maxCalls; r.ContentLength > v.left {
		v.left = -1
	}
	return v
}

func (v *visit) check() error {
	if v.crowded {
		return errCalls
	}
	return nil
}

func (v *visit) leave() {
	v.counted.Add(-1)
	v.traffic.incoming.Add(-max(0, v.incoming.Load()-freeBytes))
	v.release()
}

// Read charges for bytes as they come, so that a slow sender holds only what it has sent.
func (v *visit) Read(buffer []byte) (int, error) {
	count, err := v.capped.Read(buffer)
	if refused := v.charge(int64(count)); refused != nil {
		return 0, refusal(refused)
	}
	return count, err
}

func (v *visit) charge(bytes int64) error {
	if due := min(bytes, v.incoming.Add(bytes)-freeBytes); due > 0 && v.traffic.incoming.Add(due) > maxIncomingBytes {
		return errIncoming
	}
	return nil
}

// chargeInflated charges for what a request has gained by being decompressed.
func (v *visit) chargeInflated(size int) error {
	return v.charge(max(0, int64(size)-v.incoming.Load()))
}

// makeRoomFor charges for an answer, which is held until a slow caller has taken it.
func (v *visit) makeRoomFor(answer proto.Message) error {
	due := int64(proto.Size(answer) - freeBytes)
	if due <= 0 {
		return nil
	}
	if v.outgoing += due; v.traffic.outgoing.Add(due) > maxOutgoingBytes {
		return errOutgoing
	}
	return nil
}

// release says that the answers so far have been sent.
func (v *visit) release() {
	if v.outgoing > 0 {
		v.traffic.outgoing.Add(-v.outgoing)
		v.outgoing = 0
	}
}

// becomeStream makes room for other calls, since a stream stays.
func (v *visit) becomeStream() error {
	v.counted.Add(-1)
	if v.counted = &v.traffic.streams; v.counted.Add(1) > maxStreams {
		return errStreams
	}
	return nil
}

// takeTime lifts the limit on how long the answer may take. That fails only on a closed connection, and then so does answering.
func (v *visit) takeTime() { _ = v.connection.SetWriteDeadline(time.Time{}) }

func (v *visit) send(message func() error) error {
	_ = v.connection.SetWriteDeadline(time.Now().Add(slowestReader))
	defer v.takeTime()
	if message() != nil {
		return context.Canceled
	}
	return nil
}
