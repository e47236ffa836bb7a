// Package gateway serves the service over gRPC, gRPC-Web and JSON. It reads tokens and requests, bounds the traffic, and
// turns errors into responses. It knows no method by name.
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
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/node/internal/service"
)

// Config is what a gateway works with.
type Config struct {
	Service *service.Service
	Metrics *metrics.Metrics
	Logger  *slog.Logger
	Pacer   *share.Pacer
	Proxies Proxies
}

// Gateway is the http.Handler of a node's API port.
type Gateway struct {
	Config
	mux       *http.ServeMux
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
	g.mux.Handle(grpchealth.NewHandler(health{g.Service, grpchealth.NewStaticChecker(services...)}, limits(anonymousLimit)))
	reflector := grpcreflect.NewStaticReflector(services...)
	counted := connect.WithRequestGate(func(ctx context.Context, _ connect.Spec, _ connect.Peer, _ http.Header) (context.Context, error) {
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
	g.mux.HandleFunc("GET /.well-known/jwks.json", g.serveKeys)
	return g
}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	admitted := g.admission.enter(w, r, share.Address(g.Proxies.sourceOf(r)))
	defer admitted.leave()
	// A copy: net/http looks at its own body to see that a connection with unread bytes must not be used again.
	bounded := r.WithContext(context.WithValue(r.Context(), admittedKey{}, admitted))
	bounded.Body = admitted
	g.mux.ServeHTTP(w, bounded)
}

// authenticate returns the caller, and the token that stands for them.
func (g *Gateway) authenticate(ctx context.Context, audience service.Audience, header http.Header) (*record.Caller, string, error) {
	authorization := header.Get("Authorization")
	scheme, token, _ := strings.Cut(authorization, " ")
	if token = strings.TrimSpace(token); !strings.EqualFold(scheme, "Bearer") {
		token = ""
	}
	if authorization != "" && token == "" && audience == service.Anyone {
		return nil, "", service.ErrNoToken
	}
	caller, err := g.Service.Authenticate(ctx, audience, token)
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
