// Package gateway serves the service over gRPC, gRPC-Web and JSON. It reads tokens and requests, bounds the traffic,
// and turns errors into responses. It knows no method by name.
//
// It is not API.
package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/node/internal/openapi"
	"github.com/tenantry/tenantry/node/internal/service"
)

const keysPath = "/.well-known/jwks.json"

// Config is what a gateway works with.
type Config struct {
	Service *service.Service
	Metrics *metrics.Metrics
	Logger  *slog.Logger
	Pacer   *share.Pacer
	Proxies Proxies
	// Tracer is nil unless the node records traces.
	Tracer *tracing.Tracer
	// Pages are served to anyone, within the shares of their network address, by the patterns of an http.ServeMux.
	Pages map[string]http.HandlerFunc
	// Site, if set, is served in the same way at all other paths.
	Site http.Handler
	// IsOperator picks the requests for pages that have System's limits instead, so that no flood locks an operator
	// out.
	IsOperator func(*http.Request) bool
}

// Gateway is the http.Handler of a node's API port.
type Gateway struct {
	Config
	mux       *http.ServeMux
	handler   http.Handler
	admission *admission
}

// New returns a gateway.
func New(config Config) *Gateway {
	g := &Gateway{Config: config, mux: http.NewServeMux(), admission: newAdmission(config.Pacer)}
	for _, method := range service.Methods {
		g.route(method)
	}
	var services []string
	for _, each := range service.Services() {
		services = append(services, string(each.FullName()))
	}
	g.mux.Handle(grpchealth.NewHandler(health{
		g.Service, grpchealth.NewStaticChecker(services...),
	}, limits(anonymousLimit)))
	reflector := grpcreflect.NewStaticReflector(services...)
	counted := connect.WithRequestGate(
		func(ctx context.Context, _ connect.Spec, _ connect.Peer, _ http.Header) (context.Context, error) {
			if err := admittedIn(ctx).admit(ctx, false); err != nil {
				return ctx, g.toConnect(err)
			}
			return ctx, nil
		})
	g.mux.Handle(grpcreflect.NewHandlerV1(reflector, limits(anonymousLimit), counted))
	g.mux.Handle(grpcreflect.NewHandlerV1Alpha(reflector, limits(anonymousLimit), counted))
	g.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "alive") })
	g.mux.Handle("GET /metrics", g.forSystem(g.Metrics))
	g.mux.Handle("GET /debug/pprof/{name}", g.forSystem(http.HandlerFunc(metrics.ServeProfile)))
	g.mux.HandleFunc("GET /readyz", g.serveReadiness)
	g.mux.Handle("GET /openapi.json", g.forAnyone(http.HandlerFunc(openapi.Serve)))
	g.mux.HandleFunc("GET "+keysPath, g.serveKeys)
	g.mux.HandleFunc("GET /.well-known/openid-configuration", g.serveDiscovery)
	for pattern, page := range g.Pages {
		g.mux.Handle(pattern, g.forAnyone(page))
	}
	if g.Site != nil {
		g.mux.Handle("/", g.forAnyone(http.HandlerFunc(g.serveSite)))
	}
	g.handler = g.withCORS(g.mux)
	return g
}

// serveSite leaves out the methods that this node lacks, so that a newer client is told so and gets no page.
func (g *Gateway) serveSite(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, "/tenantry.") || strings.HasPrefix(r.URL.Path, "/grpc.") {
		http.NotFound(w, r)
		return
	}
	g.Site.ServeHTTP(w, r)
}

func (g *Gateway) forAnyone(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		admitted := admittedIn(r.Context())
		if g.IsOperator(r) {
			admitted.caller = &record.Caller{IsSystem: true}
			admitted.limitTo(requestLimit)
		}
		if err := admitted.admit(r.Context(), r.Method == http.MethodPost); err != nil {
			admitted.linger(r.Context())
			http.Error(w, "There have been too many requests from your address. Try again shortly.",
				http.StatusTooManyRequests)
			return
		}
		next.ServeHTTP(w, r.WithContext(share.WithPayer(r.Context(), admitted.payer)))
	})
}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	admitted := g.admission.enter(w, r, share.Address(g.Proxies.sourceOf(r)))
	defer admitted.leave()
	// A copy: net/http looks at its own body to see that a connection with unread bytes must not be used again.
	bounded := r.WithContext(context.WithValue(r.Context(), admittedKey{}, admitted))
	bounded.Body = admitted
	g.handler.ServeHTTP(w, bounded)
}

// authenticate returns the caller, and the token that stands for them.
func (g *Gateway) authenticate(
	ctx context.Context, audience service.Audience, header http.Header,
) (*record.Caller, string, error) {
	authorization := header.Get("Authorization")
	scheme, token, _ := strings.Cut(authorization, " ")
	token = strings.TrimSpace(token)
	if !strings.EqualFold(scheme, "Bearer") {
		token = ""
	}
	if authorization != "" && token == "" && audience == service.Anyone {
		return nil, "", service.ErrNoToken
	}
	// A wrong API key is found out by its workspace, whose mailbox it must not fill.
	caller, err := g.Service.Authenticate(share.WithPayer(ctx, admittedIn(ctx).source), audience, token)
	return caller, token, err
}

func (g *Gateway) forSystem(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, _, err := g.authenticate(r.Context(), service.SystemOnly, r.Header); err != nil {
			w.Header().Set(reason.Header, string(reason.Of(err)))
			_ = connect.NewErrorWriter().Write(w, r, g.toConnect(err)) // It fails only if the client has gone.
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (g *Gateway) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if obstacle := g.Service.Obstacle(); obstacle != "" {
		http.Error(w, obstacle, http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ready")
}

func (g *Gateway) serveKeys(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(g.Service.KeySet()) // It fails only if the client has gone.
}

// serveDiscovery has what a verifier needs to find the keys. Tenantry is no provider at which other apps could sign in.
func (g *Gateway) serveDiscovery(w http.ResponseWriter, _ *http.Request) {
	issuer := g.Service.PublicURL
	if issuer == "" {
		http.Error(w, "Discovery needs the node to be started with --public-url.", http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(struct { // It fails only if the client has gone.
		Issuer        string   `json:"issuer"`
		Keys          string   `json:"jwks_uri"`
		Algorithms    []string `json:"id_token_signing_alg_values_supported"`
		SubjectTypes  []string `json:"subject_types_supported"`
		ResponseTypes []string `json:"response_types_supported"`
	}{issuer, issuer + keysPath, []string{"RS256"}, []string{"public"}, []string{"id_token"}})
}

// health answers gRPC health checks as /readyz does.
type health struct {
	service  *service.Service
	services grpchealth.Checker
}

func (h health) Check(ctx context.Context, request *grpchealth.CheckRequest) (*grpchealth.CheckResponse, error) {
	response, err := h.services.Check(ctx, request)
	if err == nil && h.service.Obstacle() != "" {
		response.Status = grpchealth.StatusNotServing
	}
	return response, err
}
