package otlp

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"time"

	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenantry/tenantry/actors/share"
)

// A caller can have any call sampled, by the flag or the trace id in its traceparent. A node grants that so often in a
// second, and to one caller half as often.
const requestedPerSecond = 200

// sampler keeps tenants from raising the share of calls that the operator has chosen to trace.
type sampler struct {
	configured sdk.Sampler

	mutex sync.Mutex
	// requested counts the calls of one second, which ends at renewAt.
	requested *share.Pool
	renewAt   time.Time
}

// sample is the tracing.Sampler. A call beyond its caller's share has the chance of one that brings no traceparent.
func (s *sampler) sample(parent trace.SpanContext, payer share.Payer) bool {
	if parent.IsValid() {
		if !s.wants(parent, parent.TraceID()) {
			return false
		}
		isGranted := payer == share.Nobody || s.thisSecond().Take(1, payer)
		if isGranted {
			return true
		}
	}
	var drawn trace.TraceID
	binary.BigEndian.PutUint64(drawn[8:], rand.Uint64()) // A ratio goes by these bytes alone.
	return s.wants(trace.SpanContext{}, drawn)
}

func (s *sampler) wants(parent trace.SpanContext, id trace.TraceID) bool {
	return s.configured.ShouldSample(sdk.SamplingParameters{
		ParentContext: trace.ContextWithSpanContext(context.Background(), parent), TraceID: id,
	}).Decision == sdk.RecordAndSample
}

func (s *sampler) thisSecond() *share.Pool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if now := time.Now(); !now.Before(s.renewAt) {
		s.requested, s.renewAt = &share.Pool{Limit: requestedPerSecond}, now.Add(time.Second)
	}
	return s.requested
}
