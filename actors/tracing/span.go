package tracing

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.43.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A call has only so many of its requests to actors traced. One such as Verify asks every workspace.
const maxRequests = 100

// How a span can end, beside the reasons of refusals.
const (
	// Failed stands for any error that has no reason.
	Failed reason.Reason = "ERROR"
	// Misrouted says that the node does not lead the partition. The request is then sent again.
	Misrouted reason.Reason = "MISROUTED"
	// Waiting says that a flow has not ended yet. The request is then sent again.
	Waiting   reason.Reason = "WAITING"
	abandoned reason.Reason = "ABANDONED"
)

// faults mark a span as an error. Any other refusal is an answer.
var faults = []reason.Reason{Failed, reason.Internal, reason.PartitionUnavailable, reason.Overloaded, reason.DiskFull}

// Span is a step of a sampled call. It is safe for concurrent use.
type Span struct {
	tracer   *Tracer
	recorded trace.Span
	depth    uint32
	requests atomic.Int64
}

type spanKey struct{}

// With returns a context whose requests to actors lie below a span.
func With(ctx context.Context, span *Span) context.Context {
	if span == nil {
		return ctx
	}
	return context.WithValue(ctx, spanKey{}, span)
}

// In returns the span that [With] has put in a context, or nil.
func In(ctx context.Context) *Span {
	span, _ := ctx.Value(spanKey{}).(*Span)
	return span
}

// Context returns the span as it is sent and stored.
func (s *Span) Context() *record.TraceContext {
	if s == nil {
		return nil
	}
	traceID, spanID := s.recorded.SpanContext().TraceID(), s.recorded.SpanContext().SpanID()
	return &record.TraceContext{TraceId: traceID[:], SpanId: spanID[:], Depth: s.depth}
}

// ForRequest counts a request to an actor, and returns [Span.Context] unless there have been too many.
func (s *Span) ForRequest() *record.TraceContext {
	if s == nil {
		return nil
	}
	requests := s.requests.Add(1)
	if requests > maxRequests {
		return nil
	}
	return s.Context()
}

// ForApplication returns a context in which OpenTelemetry finds the span as a parent. It cannot be written to there.
func (s *Span) ForApplication(ctx context.Context) context.Context {
	if s == nil {
		return ctx
	}
	return trace.ContextWithSpanContext(ctx, s.recorded.SpanContext())
}

// Inject adds a traceparent to the headers of a request.
func (s *Span) Inject(header http.Header) {
	if s != nil {
		propagation.TraceContext{}.Inject(s.ForApplication(context.Background()), propagation.HeaderCarrier(header))
	}
}

// SetWorkspace does nothing for 0.
func (s *Span) SetWorkspace(id uint64) {
	if s != nil && id != 0 {
		s.recorded.SetAttributes(workspace(id))
	}
}

// SetHTTPStatus notes how a request has been answered.
func (s *Span) SetHTTPStatus(status int) {
	if s != nil {
		s.recorded.SetAttributes(semconv.HTTPResponseStatusCode(status))
	}
}

// RecordLanding adds a span that ends now, for the commit of a decision's batch. A batch without changes has only had
// its term confirmed.
func (s *Span) RecordLanding(launched time.Time, hasChanges bool, partition uint32, err error) {
	if s == nil {
		return
	}
	name := "confirm"
	if hasChanges {
		name = "commit"
	}
	s.tracer.below(s.Context(), name, trace.SpanKindInternal, launched, partitionKey.Int64(int64(partition))).End(err)
}

// End keeps nothing of an error but its reason, since a message may quote what a user has sent.
func (s *Span) End(err error) {
	if s == nil {
		return
	}
	if err != nil {
		outcome := cmp.Or(reason.Of(err), Failed)
		if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
			outcome = abandoned
		}
		s.recorded.SetAttributes(outcomeKey.String(string(outcome)))
		if slices.Contains(faults, outcome) {
			s.recorded.SetStatus(codes.Error, string(outcome))
		}
	}
	s.recorded.End()
}
