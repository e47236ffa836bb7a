package gateway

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

// admission counts what is under way.
type admission struct{ calls, streams, incoming, outgoing atomic.Int64 }

// admittedRequest is one HTTP request, and its share of what is under way. It is the request's body too.
type admittedRequest struct {
	capped
	admission  *admission
	connection http.ResponseController
	begun      time.Time
	caller     *record.Caller
	token      string

	counted  *atomic.Int64
	crowded  bool
	incoming atomic.Int64 // A body may be read on another goroutine.
	outgoing int64
}

type admittedKey struct{}

func admittedIn(ctx context.Context) *admittedRequest {
	return ctx.Value(admittedKey{}).(*admittedRequest)
}

func (t *admission) enter(w http.ResponseWriter, r *http.Request) *admittedRequest {
	a := &admittedRequest{capped: capped{r.Body, maxRequestBytes + envelopeBytes}, admission: t, connection: *http.NewResponseController(w), begun: time.Now(), counted: &t.calls}
	if a.crowded = t.calls.Add(1) > maxCalls; r.ContentLength > a.left {
		a.left = -1
	}
	return a
}

func (a *admittedRequest) check() error {
	if a.crowded {
		return errCalls
	}
	return nil
}

func (a *admittedRequest) leave() {
	a.counted.Add(-1)
	a.admission.incoming.Add(-max(0, a.incoming.Load()-freeBytes))
	a.releaseAnswers()
}

// Read charges for bytes as they come, so that a slow sender holds only what it has sent.
func (a *admittedRequest) Read(buffer []byte) (int, error) {
	count, err := a.capped.Read(buffer)
	if refused := a.charge(int64(count)); refused != nil {
		return 0, refusal(refused)
	}
	return count, err
}

func (a *admittedRequest) charge(bytes int64) error {
	if due := min(bytes, a.incoming.Add(bytes)-freeBytes); due > 0 && a.admission.incoming.Add(due) > maxIncomingBytes {
		return errIncoming
	}
	return nil
}

// chargeInflated charges for what a request has gained by being decompressed.
func (a *admittedRequest) chargeInflated(size int) error {
	return a.charge(max(0, int64(size)-a.incoming.Load()))
}

// chargeAnswer charges for an answer, which is held until a slow caller has taken it.
func (a *admittedRequest) chargeAnswer(answer proto.Message) error {
	due := int64(proto.Size(answer) - freeBytes)
	if due <= 0 {
		return nil
	}
	if a.outgoing += due; a.admission.outgoing.Add(due) > maxOutgoingBytes {
		return errOutgoing
	}
	return nil
}

// releaseAnswers says that the answers so far have been sent.
func (a *admittedRequest) releaseAnswers() {
	if a.outgoing > 0 {
		a.admission.outgoing.Add(-a.outgoing)
		a.outgoing = 0
	}
}

// becomeStream makes room for other calls, since a stream stays.
func (a *admittedRequest) becomeStream() error {
	a.counted.Add(-1)
	if a.counted = &a.admission.streams; a.counted.Add(1) > maxStreams {
		return errStreams
	}
	return nil
}

// liftDeadline lifts the limit on how long the answer may take. That fails only on a closed connection, and then so does answering.
func (a *admittedRequest) liftDeadline() { _ = a.connection.SetWriteDeadline(time.Time{}) }

func (a *admittedRequest) send(message func() error) error {
	_ = a.connection.SetWriteDeadline(time.Now().Add(slowestReader))
	defer a.liftDeadline()
	if message() != nil {
		return context.Canceled
	}
	return nil
}
