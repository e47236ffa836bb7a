package commands_test

import (
	"context"
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	export "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	common "go.opentelemetry.io/proto/otlp/common/v1"
	otlp "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/tests/rig"
)

// collector receives OTLP over HTTP. Nodes send their spans every five seconds, and when they are stopped.
type collector struct {
	t   *testing.T
	url string

	mutex  sync.Mutex
	bytes  []byte
	header http.Header
	spans  []span
}

// span has its node's attributes among its own.
type span struct {
	*otlp.Span
	attributes map[string]*common.AnyValue
}

func (s span) text(key string) string  { return s.attributes[key].GetStringValue() }
func (s span) number(key string) int64 { return s.attributes[key].GetIntValue() }

// collect has a node, and those that join it, send their spans to a new collector. The variables are further
// NAME=VALUE.
func collect(t *testing.T, n *rig.Node, variables ...string) *collector {
	c, mux := &collector{t: t}, http.NewServeMux()
	mux.Handle("POST /v1/traces", c)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	c.url = server.URL
	setVariables(n, append(variables, "OTEL_EXPORTER_OTLP_ENDPOINT="+c.url)...)
	return c
}

func setVariables(n *rig.Node, variables ...string) {
	values := map[string]string{}
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		values[name] = value
	}
	n.Tuning.Getenv = func(name string) string { return values[name] }
}

func (c *collector) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	sent := new(export.ExportTraceServiceRequest)
	body, err := io.ReadAll(request.Body)
	if err == nil {
		err = proto.Unmarshal(body, sent)
	}
	if err != nil {
		c.t.Error(err)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.bytes, c.header = append(c.bytes, body...), request.Header
	for _, ofNode := range sent.ResourceSpans {
		for _, ofScope := range ofNode.ScopeSpans {
			for _, each := range ofScope.Spans {
				attributes := map[string]*common.AnyValue{}
				for _, pair := range slices.Concat(ofNode.Resource.Attributes, each.Attributes) {
					attributes[pair.Key] = pair.Value
				}
				c.spans = append(c.spans, span{each, attributes})
			}
		}
	}
}

// flush stops the nodes, and returns all spans.
func (c *collector) flush(nodes ...*rig.Node) spans {
	for _, n := range nodes {
		n.Stop()
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.spans
}

type spans []span

func (all spans) where(holds func(span) bool) spans {
	return slices.DeleteFunc(slices.Clone(all), func(s span) bool { return !holds(s) })
}

// of returns those of the trace in a context.
func (all spans) of(ctx context.Context) spans {
	id := trace.SpanContextFromContext(ctx).TraceID()
	return all.where(func(s span) bool { return trace.TraceID(s.TraceId) == id })
}

func (all spans) named(name string) spans {
	return all.where(func(s span) bool { return s.Name == name })
}

// paths returns the names from the top down to each span, such as "a > b". It leaves out the forwarding, which depends
// on where the leaders are, and begins with "?" if a parent is missing that is not the caller's.
func (all spans) paths() (paths []string) {
	byID := map[string]span{}
	for _, s := range all {
		byID[string(s.SpanId)] = s
	}
	for _, s := range all {
		var names []string
		for at, found := s, true; found; at, found = byID[string(at.ParentSpanId)] {
			if !strings.HasPrefix(at.Name, "forward ") {
				names = append(names, at.Name[strings.LastIndex(at.Name, "/")+1:])
			}
			if _, has := byID[string(at.ParentSpanId)]; !has && hex.EncodeToString(at.ParentSpanId) != callersSpan {
				names = append(names, "?")
			}
		}
		slices.Reverse(names)
		paths = append(paths, strings.Join(names, " > "))
	}
	return slices.Compact(slices.Sorted(slices.Values(paths)))
}

// has ends the test unless a path has these names, and no span lacks its parent.
func (all spans) has(t *testing.T, names ...string) {
	t.Helper()
	listed := "\n" + strings.Join(all.paths(), "\n") + "\n"
	rig.Contains(t, listed, "\n"+strings.Join(names, " > ")+"\n")
	rig.Lacks(t, listed, "?")
}

const callersSpan = "00f067aa0ba902b7"

// newTrace returns the context of a caller who has begun a trace.
func newTrace(t *testing.T, flags trace.TraceFlags) context.Context {
	return trace.ContextWithSpanContext(t.Context(), trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: trace.TraceID(uuid.New()), SpanID: rig.Call(trace.SpanIDFromHex(callersSpan)).OK(t), TraceFlags: flags,
		TraceState: rig.Call(trace.ParseTraceState("vendor=planted-state")).OK(t),
	}))
}

func sampled(t *testing.T) context.Context { return newTrace(t, trace.FlagsSampled) }

// tracedClient passes the trace in a call's context on, as the docs show.
func tracedClient(t *testing.T, n *rig.Node, token string) *client.Client {
	config := client.Config{Servers: []string{n.URL()}, Token: token}
	config.HTTPClient = &http.Client{Transport: withTrace{http.DefaultTransport}}
	return rig.Call(client.New(config)).OK(t)
}

type withTrace struct{ next http.RoundTripper }

func (w withTrace) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	propagation.TraceContext{}.Inject(request.Context(), propagation.HeaderCarrier(request.Header))
	return w.next.RoundTrip(request)
}
