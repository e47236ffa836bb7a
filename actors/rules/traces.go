package rules

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A rule records no span. It only stores its decision's with the work that it leaves for later.

// SpanBeginner begins the span of stored work, such as a message, which ends with the decision's commit. It returns nil
// if the trace goes no further.
type SpanBeginner func(parent *record.TraceContext, work proto.Message) *record.TraceContext

// eventTraces are by revision. They lie apart from the events, so that no answer, export or backup has them.
var eventTraces = Expiring[*record.TraceContext]{Name: "event traces", Lifetime: time.Hour}

// TraceToStore returns what to keep with work that the decision leaves for later, which is nil unless it is traced.
func (tx *Tx) TraceToStore() *record.TraceContext {
	if tx.Format < record.Format3 {
		return nil
	}
	return tx.Trace
}

// ContinueTrace makes the rest of the decision a part of the trace that was kept with some work, or of none.
func (tx *Tx) ContinueTrace(kept *record.TraceContext, work proto.Message) {
	tx.Trace = nil
	if kept != nil && tx.BeginSpan != nil {
		tx.Trace = tx.BeginSpan(kept, work)
	}
}

// SendUntraced is like Send, for a message that does the work of other calls too.
func (tx *Tx) SendUntraced(to WorkspaceID, body proto.Message) {
	tx.Send(to, body)
	tx.messages[len(tx.messages)-1].Trace = nil
}

// keepTraceOf keeps the decision's span for an event that one of the webhooks will deliver.
func (tx *Tx) keepTraceOf(event *v1.Event, webhooks []*record.StoredWebhook) {
	wants := func(webhook *record.StoredWebhook) bool { return Wants(webhook, tx.Layout, event) }
	if trace := tx.TraceToStore(); trace != nil && slices.ContainsFunc(webhooks, wants) {
		eventTraces.Put(tx, Number(event.Revision), trace)
	}
}

// TraceOf returns the span that has caused an event which a webhook delivers, or nil.
func (tx *Tx) TraceOf(event *v1.Event) *record.TraceContext {
	return eventTraces.Get(tx, Number(event.Revision))
}
