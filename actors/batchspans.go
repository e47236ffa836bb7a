package actors

import (
	"slices"
	"time"

	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/storage"
)

// batchSpans are those of a batch's traced decisions. They may belong to several traces, so each gets a span of its own
// for the commit that they share.
type batchSpans struct {
	// The span of a call ends with its reply. That of a message or other stored work ends with the batch.
	calls, taken []*tracing.Span
	launched     time.Time
}

func (s *batchSpans) addCall(span *tracing.Span) {
	if span != nil {
		s.calls = append(s.calls, span)
	}
}

func (s *batchSpans) addTaken(span *tracing.Span) {
	if span != nil {
		s.taken = append(s.taken, span)
	}
}

func (s *batchSpans) noteLaunch() {
	if len(s.calls)+len(s.taken) > 0 {
		s.launched = time.Now()
	}
}

func (s *batchSpans) land(hasChanges bool, in storage.PartitionID, err error) {
	if err != nil {
		err = reason.PartitionUnavailable
	}
	for _, span := range slices.Concat(s.calls, s.taken) {
		span.RecordLanding(s.launched, hasChanges, uint32(in), err)
	}
	s.endTaken(0, err)
}

// endTaken ends the spans of stored work, but for the first few.
func (s *batchSpans) endTaken(kept int, err error) {
	for _, span := range s.taken[kept:] {
		span.End(err)
	}
	s.taken = s.taken[:kept]
}
