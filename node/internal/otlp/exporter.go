package otlp

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.43.0"

	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/internal/buildinfo"
)

const (
	// A node that stops waits this long for the receiver to take its last spans.
	flushPatience = 2 * time.Second
	// The log says no more often than this that spans are lost.
	warningPause = time.Minute
)

// Exporter sends spans in batches, beside the calls. What does not fit in its queue is dropped, so no call waits.
type Exporter struct {
	Tracer   *tracing.Tracer
	provider *sdk.TracerProvider
	giveUp   context.CancelFunc
}

// Start connects to nothing until there are spans.
func Start(ctx context.Context, settings *Settings, node string, logger *slog.Logger) (*Exporter, error) {
	described, err := resource.New(ctx,
		resource.WithAttributes(semconv.ServiceName("tenantry"), semconv.ServiceVersion(buildinfo.Version()),
			semconv.ServiceInstanceID(node)),
		resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("cannot describe this node for its traces: %w", err)
	}
	client, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(settings.Endpoint))
	if err != nil {
		return nil, fmt.Errorf("cannot export traces: %w", err)
	}
	wanted, giveUp := context.WithCancel(context.Background())
	provider := sdk.NewTracerProvider(sdk.WithResource(described), sdk.WithSampler(sdk.AlwaysSample()),
		sdk.WithBatcher(&sender{SpanExporter: client, wanted: wanted, logger: logger}))
	calls := &sampler{configured: settings.sampler}
	tracer := tracing.New(provider.Tracer("tenantry"), calls.sample)
	return &Exporter{Tracer: tracer, provider: provider, giveUp: giveUp}, nil
}

// Close sends the spans that are left, unless the receiver is too slow.
func (e *Exporter) Close() {
	patience := time.AfterFunc(flushPatience, e.giveUp)
	defer patience.Stop()
	defer e.giveUp()
	_ = e.provider.Shutdown(context.Background()) // The sender has logged what has failed.
}

// sender logs a failure itself. The library would pass each to its global handler.
type sender struct {
	sdk.SpanExporter
	// wanted ends when the node waits no longer.
	wanted context.Context
	logger *slog.Logger
	// warned is when the log has last had a line. The library sends one batch at a time.
	warned time.Time
}

func (s *sender) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stopWatching := context.AfterFunc(s.wanted, cancel)
	defer stopWatching()
	if err := s.SpanExporter.ExportSpans(ctx, spans); err != nil && time.Since(s.warned) >= warningPause {
		s.warned = time.Now()
		s.logger.Warn("the receiver of traces does not take them, so spans are lost",
			"error", fmt.Sprintf("%.300s", strings.ToValidUTF8(err.Error(), "?"))) // It may quote a whole answer.
	}
	return nil
}
