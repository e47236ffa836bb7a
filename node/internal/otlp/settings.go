// Package otlp sends a node's spans to a receiver of OTLP over HTTP, as the OTEL_… variables say. It sets none of
// OpenTelemetry's globals, which belong to the program that embeds the node.
//
// It is not API.
package otlp

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"golang.org/x/net/http/httpguts"
)

// The libraries read most variables themselves, but go on with a default after a mistake, and would print a header's
// secret while they say so. So those that say where spans go are checked here first.

const defaultEndpoint = "http://localhost:4318"

// Settings say which calls are traced, and where their spans go.
type Settings struct {
	// Endpoint is the whole URL that spans are posted to.
	Endpoint string
	sampler  sdk.Sampler
}

// ReadSettings returns nil unless the variables ask for traces.
func ReadSettings(getenv func(string) string) (*Settings, error) {
	env := environment(getenv)
	exporter, endpoint := env.read("OTEL_TRACES_EXPORTER"), env.ofExporter("ENDPOINT")
	switch {
	case env.read("OTEL_SDK_DISABLED").is("true") || exporter.is("none") || (exporter.is("") && endpoint.is("")):
		return nil, nil
	case !exporter.is("") && !exporter.is("otlp"):
		return nil, exporter.errorf("must be otlp or none, not %q", exporter.value)
	}
	if protocol := env.ofExporter("PROTOCOL"); !protocol.is("") && !protocol.is("http/protobuf") {
		return nil, protocol.errorf("must be http/protobuf, not %q: send traces to the receiver's HTTP port, "+
			"which is usually 4318", protocol.value)
	}
	address, err := addressIn(endpoint)
	if err != nil {
		return nil, err
	}
	sampler, err := env.sampler()
	err = cmp.Or(err, checkHeaders(env.ofExporter("HEADERS")), env.checkCertificates(address), checkResource())
	if err != nil {
		return nil, err
	}
	return &Settings{Endpoint: address.String(), sampler: sampler}, nil
}

type environment func(string) string

type variable struct{ name, value string }

func (e environment) read(name string) variable { return variable{name, strings.TrimSpace(e(name))} }

// ofExporter returns the variable for traces if that is set, and else the one for all signals.
func (e environment) ofExporter(suffix string) variable {
	if own := e.read("OTEL_EXPORTER_OTLP_TRACES_" + suffix); own.value != "" {
		return own
	}
	return e.read("OTEL_EXPORTER_OTLP_" + suffix)
}

func (v variable) is(value string) bool { return strings.EqualFold(v.value, value) }

func (v variable) errorf(format string, args ...any) error {
	return fmt.Errorf("%s %w", v.name, fmt.Errorf(format, args...))
}

// addressIn quotes no value, which may hold a password.
func addressIn(endpoint variable) (*url.URL, error) {
	address, err := url.Parse(cmp.Or(endpoint.value, defaultEndpoint))
	switch {
	case err != nil || address.Hostname() == "" || (address.Scheme != "http" && address.Scheme != "https"):
		return nil, endpoint.errorf("must be an http or https URL, such as http://collector:4318")
	case address.User != nil || address.RawQuery != "":
		return nil, endpoint.errorf("cannot hold a user or a query: put credentials in OTEL_EXPORTER_OTLP_HEADERS")
	case endpoint.name == "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT":
		return address, nil
	}
	return address.JoinPath("v1/traces"), nil
}

func (e environment) sampler() (sdk.Sampler, error) {
	named, argument := e.read("OTEL_TRACES_SAMPLER"), e.read("OTEL_TRACES_SAMPLER_ARG")
	name, isParentBased := strings.CutPrefix(strings.ToLower(cmp.Or(named.value, "parentbased_always_on")),
		"parentbased_")
	var sampler sdk.Sampler
	switch name {
	case "always_on":
		sampler = sdk.AlwaysSample()
	case "always_off":
		sampler = sdk.NeverSample()
	case "traceidratio":
		ratio, err := strconv.ParseFloat(cmp.Or(argument.value, "1"), 64)
		if isRatio := err == nil && ratio >= 0 && ratio <= 1; !isRatio {
			return nil, argument.errorf("must be a number from 0 to 1, not %q", argument.value)
		}
		sampler = sdk.TraceIDRatioBased(ratio)
	default:
		return nil, named.errorf("must be always_on, always_off or traceidratio, "+
			"or one of those after parentbased_, not %q", named.value)
	}
	if isParentBased {
		return sdk.ParentBased(sampler), nil
	}
	return sampler, nil
}

func checkHeaders(headers variable) error {
	if headers.is("") {
		return nil
	}
	for i, header := range strings.Split(headers.value, ",") {
		name, escaped, hasValue := strings.Cut(header, "=")
		value, err := url.PathUnescape(escaped)
		if !hasValue || err != nil || !httpguts.ValidHeaderFieldName(strings.TrimSpace(name)) ||
			!httpguts.ValidHeaderFieldValue(value) {
			return headers.errorf("must be NAME=VALUE,… with percent-encoded values, which its entry %d is not", i+1)
		}
	}
	return nil
}

func (e environment) checkCertificates(address *url.URL) error {
	authority, own, key := e.ofExporter("CERTIFICATE"), e.ofExporter("CLIENT_CERTIFICATE"), e.ofExporter("CLIENT_KEY")
	for _, given := range []variable{authority, own} {
		if !given.is("") && address.Scheme != "https" {
			return given.errorf("needs an https endpoint")
		}
	}
	if !authority.is("") {
		encoded, err := os.ReadFile(authority.value)
		if err != nil {
			return authority.errorf("cannot be read: %w", err)
		}
		if hasAny := x509.NewCertPool().AppendCertsFromPEM(encoded); !hasAny {
			return authority.errorf("names a file without a PEM certificate")
		}
	}
	if !own.is("") || !key.is("") {
		if _, err := tls.LoadX509KeyPair(own.value, key.value); err != nil {
			return own.errorf("and %s must name a certificate and its key: %w", key.name, err)
		}
	}
	return nil
}

func checkResource() error {
	if _, err := resource.New(context.Background(), resource.WithFromEnv()); err != nil {
		return errors.New("OTEL_RESOURCE_ATTRIBUTES must be NAME=VALUE,…")
	}
	return nil
}
