package cost_test

import (
	"context"
	"sync/atomic"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// traffic counts what actors send each other, which is the size of a flow.
type traffic struct {
	bytes, messages, steps atomic.Int64
	// onMessage lets a test make a flow expensive.
	onMessage atomic.Pointer[func()]
}

func (t *traffic) count(deliver actors.Deliver) actors.Deliver {
	return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
		for _, message := range delivery.Messages {
			t.bytes.Add(int64(len(message.Body.Value)))
			t.messages.Add(1)
			if isStep(message) {
				t.steps.Add(1)
			}
		}
		if hook := t.onMessage.Load(); hook != nil {
			(*hook)()
		}
		return deliver(ctx, to, delivery)
	}
}

// isStep reports whether a message may do a whole decision's work: go on through many records, check data against a
// schema, or pass much data on.
func isStep(message *record.Message) bool {
	const muchData = 16 << 10
	return message.Sender == message.Receiver || message.Body.MessageIs(&record.InitializeWorkspace{}) ||
		len(message.Body.Value) > muchData
}

// take adds what has been sent to a size, and starts again from nothing.
func (t *traffic) take(s size) size {
	s.bytes += t.bytes.Swap(0)
	s.messages += t.messages.Swap(0)
	s.steps += t.steps.Swap(0)
	return s
}
