package node_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/traits"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/node/internal/otlp"
	"github.com/tenantry/tenantry/node/tuning"
	"github.com/tenantry/tenantry/tests/rig"
)

// variables takes NAME=VALUE, separated by spaces, with ~ for OTEL_EXPORTER_OTLP_.
func variables(settings string) func(string) string {
	values := map[string]string{}
	for setting := range strings.FieldsSeq(strings.ReplaceAll(settings, "~", "OTEL_EXPORTER_OTLP_")) {
		name, value, _ := strings.Cut(setting, "=")
		values[name] = value
	}
	return func(name string) string { return values[name] }
}

func TestVariablesSayWhetherAndWhereTracesGo(t *testing.T) {
	for settings, want := range map[string]string{
		"": "",
		"OTEL_SERVICE_NAME=a OTEL_TRACES_SAMPLER=always_on ~PROTOCOL=grpc": "",
		"~METRICS_ENDPOINT=http://a":                                       "",
		"~ENDPOINT=http://a OTEL_SDK_DISABLED=TRUE":                        "",
		"~ENDPOINT=wrong OTEL_TRACES_EXPORTER=none":                        "",

		"OTEL_TRACES_EXPORTER=otlp":                        "http://localhost:4318/v1/traces",
		"~ENDPOINT=https://a/otlp/":                        "https://a/otlp/v1/traces",
		"~ENDPOINT=http://a ~TRACES_ENDPOINT=http://b/own": "http://b/own",

		"~ENDPOINT=http://a ~PROTOCOL=grpc ~TRACES_PROTOCOL=http/protobuf": "http://a/v1/traces",
	} {
		got := ""
		if found := rig.Call(otlp.ReadSettings(variables(settings))).OK(t); found != nil {
			got = found.Endpoint
		}
		rig.Equal(t, []string{settings, got}, []string{settings, want})
	}
}

func TestAWrongVariableOfTracesIsNamedAndItsSecretIsNot(t *testing.T) {
	certificate := rig.NewCertificate(t)
	for settings, words := range map[string]string{
		"OTEL_TRACES_EXPORTER=zipkin":       `OTEL_TRACES_EXPORTER must be otlp or none, not "zipkin"`,
		"~PROTOCOL=grpc":                    `OTLP_PROTOCOL must be http/protobuf, not "grpc"`,
		"~TRACES_PROTOCOL=http/json":        "TRACES_PROTOCOL must be http/protobuf",
		"~ENDPOINT=collector:4318":          "OTLP_ENDPOINT must be an http or https URL",
		"~ENDPOINT=https://ann:hunter2@a":   "cannot hold a user",
		"~ENDPOINT=https://a?key=hunter2":   "or a query",
		"~HEADERS=a=b,hunter2":              "its entry 2",
		"~HEADERS=key=hunter2%":             "its entry 1",
		"OTEL_TRACES_SAMPLER=jaeger_remote": "OTEL_TRACES_SAMPLER must be always_on",

		"OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=10":  "from 0 to 1",
		"OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=NaN": "from 0 to 1",

		"~CERTIFICATE=missing.pem":                                "CERTIFICATE cannot be read",
		"~CERTIFICATE=" + certificate.KeyFile:                     "without a PEM certificate",
		"~CLIENT_CERTIFICATE=" + certificate.CertFile:             "CLIENT_KEY must name a certificate and its key",
		"~ENDPOINT=http://a ~CERTIFICATE=" + certificate.CertFile: "needs an https endpoint",
	} {
		found, err := otlp.ReadSettings(variables("~ENDPOINT=https://a " + settings))
		rig.Call(found, err).Fails(t, words)
		rig.Lacks(t, err.Error(), "hunter2")
	}
}

func TestAWrongVariableOfTracesStopsServeButNotAProgramThatEmbedsANode(t *testing.T) {
	n := rig.Prepare(t)
	n.Config.Partitions, n.Tuning.Getenv = 1, variables("OTEL_TRACES_EXPORTER=console")
	serve := node.AddFlags(pflag.NewFlagSet("", pflag.ContinueOnError), n.Config)
	rig.Call("", serve(tuning.With(t.Context(), n.Tuning))).Fails(t, "OTEL_TRACES_EXPORTER")
	log := n.KeepLog()
	n.Start()
	rig.Contains(t, log.String(), "records no traces", "OTEL_TRACES_EXPORTER")
}

func TestWithoutTracesTheirStepsAllocateNothing(t *testing.T) {
	var off *tracing.Tracer
	request, header := new(v1.CreateItemRequest), http.Header{}
	method, ctx := traits.Taking(request).MethodDescriptor, context.Background()
	rig.Equal(t, testing.AllocsPerRun(100, func() {
		call := off.Call(method, header, share.Nobody, time.Time{})
		forward := off.Forward(tracing.In(tracing.With(ctx, call)).ForRequest(), request, "leader")
		decision := off.Decide(forward.Context(), request, 1)
		off.Take(decision.Context(), request, 1).RecordLanding(time.Time{}, true, 1, nil)
		call.End(reason.NameTaken)
	}), 0)
}
