// Package tracing makes all of a node's spans. Their names and attributes come from the code, from the operator, or are
// numbers: nothing here takes a text that a tenant has chosen, nor an error's message.
//
// A nil [*Tracer] makes nil spans, and a nil [*Span] does nothing, so a call that is not traced allocates nothing.
//
// It is not API.
package tracing

import (
	"context"
	"net/http"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.43.0"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A trace ends this many spans below its call, since commands and tasks can cause each other for ever.
const maxDepth = 100

const (
	appKey       attribute.Key = "tenantry.app"
	attemptKey   attribute.Key = "tenantry.attempt"
	outcomeKey   attribute.Key = "tenantry.reason"
	partitionKey attribute.Key = "tenantry.partition"
	revisionKey  attribute.Key = "tenantry.revision"
	workspaceKey attribute.Key = "tenantry.workspace"
)

// Sampler reports whether to trace a call. The parent is not valid unless the caller has sent one.
type Sampler func(parent trace.SpanContext, payer share.Payer) bool

// Tracer is one node's. Each of its methods but Call returns nil if there is no parent.
type Tracer struct {
	recorder trace.Tracer
	sample   Sampler
}

// New takes a recorder that samples every span. Only calls are put to the sampler: all that they cause follows them.
func New(recorder trace.Tracer, sample Sampler) *Tracer { return &Tracer{recorder, sample} }

// Call begins the span of a call to the API, if that is sampled.
func (t *Tracer) Call(
	method protoreflect.MethodDescriptor, header http.Header, payer share.Payer, begun time.Time,
) *Span {
	if t == nil {
		return nil
	}
	// Only this header is read. A tracestate or baggage is the caller's own text.
	given := propagation.MapCarrier{"traceparent": header.Get("Traceparent")}
	parent := trace.SpanContextFromContext(propagation.TraceContext{}.Extract(context.Background(), given))
	isSampled := t.sample(parent, payer)
	if !isSampled {
		return nil
	}
	name := string(method.Parent().FullName()) + "/" + string(method.Name())
	return t.begin(parent, 0, name, trace.SpanKindServer, begun, semconv.RPCSystemNameConnectrpc,
		semconv.RPCMethod(name))
}

// Forward begins the span of a request to another node.
func (t *Tracer) Forward(parent *record.TraceContext, request proto.Message, address string) *Span {
	if !t.follows(parent) {
		return nil
	}
	return t.below(parent, "forward "+nameOf(request), trace.SpanKindClient, time.Now(),
		attribute.String("tenantry.leader", address))
}

// Decide begins the span of a request on the node that has its actor.
func (t *Tracer) Decide(parent *record.TraceContext, request proto.Message, in rules.WorkspaceID) *Span {
	if !t.follows(parent) {
		return nil
	}
	return t.below(parent, "decide "+nameOf(request), trace.SpanKindInternal, time.Now(), workspace(uint64(in)))
}

// Take begins the span of a message, or of other work that an earlier decision has stored.
func (t *Tracer) Take(parent *record.TraceContext, work proto.Message, in rules.WorkspaceID) *Span {
	if !t.follows(parent) {
		return nil
	}
	return t.below(parent, "take "+nameOf(work), trace.SpanKindConsumer, time.Now(), workspace(uint64(in)))
}

// Task begins the span of an attempt at a task.
func (t *Tracer) Task(claimed *record.ClaimedTask, in rules.WorkspaceID) *Span {
	if !t.follows(claimed.Trace) {
		return nil
	}
	return t.below(claimed.Trace, "task "+claimed.Task.Name, trace.SpanKindConsumer, time.Now(),
		appKey.String(claimed.App), workspace(uint64(in)), attemptKey.Int64(int64(claimed.Task.Attempts)))
}

// Webhook begins the span of an attempt to deliver an event.
func (t *Tracer) Webhook(parent *record.TraceContext, to *record.StoredWebhook, event *v1.Event) *Span {
	if !t.follows(parent) {
		return nil
	}
	return t.below(parent, "webhook "+to.Webhook.Name, trace.SpanKindClient, time.Now(),
		appKey.String(to.App), workspace(event.WorkspaceId), revisionKey.Int64(int64(event.Revision)))
}

// Mail begins the span of an attempt to send a mail.
func (t *Tracer) Mail(parent *record.TraceContext) *Span {
	if !t.follows(parent) {
		return nil
	}
	return t.below(parent, "mail", trace.SpanKindClient, time.Now())
}

// Watching returns a monitor that also records a span for each command that a traced decision runs.
func (t *Tracer) Watching(monitor rules.Monitor) rules.Monitor {
	if t == nil {
		return monitor
	}
	return commandMonitor{monitor, t}
}

type commandMonitor struct {
	rules.Monitor
	tracer *Tracer
}

func (m commandMonitor) Ran(run rules.CommandRun) {
	if m.tracer.follows(run.Trace) {
		span := m.tracer.below(run.Trace, "command "+run.Name, trace.SpanKindInternal, time.Now().Add(-run.Took),
			appKey.String(run.App), workspace(uint64(run.Workspace)))
		span.End(run.Err)
	}
	m.Monitor.Ran(run)
}

func (t *Tracer) follows(parent *record.TraceContext) bool {
	return t != nil && parent != nil && parent.Depth < maxDepth
}

func (t *Tracer) below(
	parent *record.TraceContext, name string, kind trace.SpanKind, begun time.Time, attributes ...attribute.KeyValue,
) *Span {
	ids := trace.SpanContextConfig{TraceFlags: trace.FlagsSampled}
	copy(ids.TraceID[:], parent.TraceId)
	copy(ids.SpanID[:], parent.SpanId)
	return t.begin(trace.NewSpanContext(ids), parent.Depth+1, name, kind, begun, attributes...)
}

func (t *Tracer) begin(
	parent trace.SpanContext, depth uint32, name string, kind trace.SpanKind, begun time.Time,
	attributes ...attribute.KeyValue,
) *Span {
	_, recorded := t.recorder.Start(trace.ContextWithSpanContext(context.Background(), parent), name,
		trace.WithSpanKind(kind), trace.WithTimestamp(begun), trace.WithAttributes(attributes...))
	return &Span{tracer: t, recorded: recorded, depth: depth}
}

func nameOf(message proto.Message) string {
	return strings.TrimSuffix(string(proto.MessageName(message).Name()), "Request")
}

func workspace(id uint64) attribute.KeyValue { return workspaceKey.Int64(int64(id)) }
