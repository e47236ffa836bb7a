// Package api serves the public API over gRPC, gRPC-Web and JSON. It checks tokens and fields, looks up
// what a rule needs to know, and passes each call to its actor.
//
// It is not API.
package api

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"
	"golang.org/x/sync/singleflight"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/keyring"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/registry/password"
	"github.com/tenantry/tenantry/storage/partition"
)

// Config is what a server works with.
type Config struct {
	ClusterID string
	Cluster   *membership.Membership
	Host      *actors.Host
	Layout    rules.Layout
	Keys      *keyring.Keyring
	Metrics   *metrics.Metrics
	Network   *partition.Network
	Logger    *slog.Logger
	Now       func() time.Time
	// SendsMail says that invites to addresses go out by mail.
	SendsMail bool
}

// Server is the http.Handler of a node's API port.
type Server struct {
	Config
	mux        *http.ServeMux
	secrets    atomic.Pointer[secrets]
	traffic    traffic
	hasher     *password.Hasher
	standings  *standings
	lookingUp  singleflight.Group
	appReaders chan struct{}
	platforms  platforms
	draining   chan struct{}
}

// At about 25 ms a hash, the last in the queue waits three seconds.
const queuedHashesPerCore = 128

// New returns a server.
func New(config Config) *Server {
	hashingCores := max(1, runtime.GOMAXPROCS(0)/2) // The other half stays free for every other call.
	s := &Server{
		Config:     config,
		mux:        http.NewServeMux(),
		hasher:     password.NewHasher(hashingCores, hashingCores*queuedHashesPerCore),
		standings:  newStandings(),
		platforms:  platforms{byApp: map[string]rules.WorkspaceID{}},
		appReaders: make(chan struct{}, maxAppReaders),
		draining:   make(chan struct{}),
	}
	s.addRoutes()

	var services []string
	for _, service := range Services() {
		services = append(services, string(service.FullName()))
	}
	s.mux.Handle(grpchealth.NewHandler(health{s, grpchealth.NewStaticChecker(services...)}, limits()))
	reflector := grpcreflect.NewStaticReflector(services...)
	s.mux.Handle(grpcreflect.NewHandlerV1(reflector, limits()))
	s.mux.Handle(grpcreflect.NewHandlerV1Alpha(reflector, limits()))
	s.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "alive") })
	s.mux.Handle("GET /metrics", s.forSystem(s.Metrics))
	s.mux.Handle("GET /debug/pprof/{name}", s.forSystem(http.HandlerFunc(metrics.ServeProfile)))
	s.mux.HandleFunc("GET /readyz", s.serveReadiness)
	s.mux.HandleFunc("GET /.well-known/jwks.json", s.serveKeys)
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	v := s.traffic.enter(w, r)
	defer v.leave()
	// A copy: net/http looks at its own body to see that a connection with unread bytes must not be used again.
	bounded := r.WithContext(context.WithValue(r.Context(), visitKey{}, v))
	bounded.Body = v
	s.mux.ServeHTTP(w, bounded)
}

func (s *Server) forSystem(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.admit(r.Context(), systemOnly, r.Header); err != nil {
			w.Header().Set(reason.Header, string(reason.Of(err)))
			_ = connect.NewErrorWriter().Write(w, r, s.toConnect(err)) // It fails only if the client has gone.
			return
		}
		next.ServeHTTP(w, r)
	})
}

// Drain makes the server report that it is not ready, and ends the calls that wait, so that it can be shut down.
func (s *Server) Drain() { close(s.draining) }

func (s *Server) isDraining() bool {
	select {
	case <-s.draining:
		return true
	default:
		return false
	}
}

// Prepare returns once the default app exists and every partition answers.
func (s *Server) Prepare(ctx context.Context) error {
	for _, registry := range s.Layout.Registries() {
		if _, err := actors.Read[*record.IssuedID](ctx, s.Host, registry, &record.FindWorkspaceID{}); err != nil {
			return err
		}
	}
	_, err := ask[*v1.App](ctx, s, actors.Call{
		To: s.Layout.RegistryForApp(record.DefaultApp), Caller: actors.System, Repeatable: true,
		Body: &record.EnsureApp{Name: record.DefaultApp},
	})
	return err
}

// obstacle says why requests cannot succeed, or is empty.
func (s *Server) obstacle() string {
	if s.isDraining() {
		return "shutting down"
	}
	return s.Cluster.Obstacle()
}

func (s *Server) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if obstacle := s.obstacle(); obstacle != "" {
		http.Error(w, obstacle, http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ready")
}

func (s *Server) serveKeys(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s.currentSecrets().tokens.KeySet(s.Now())) // It fails only if the client has gone.
}

// health answers gRPC health checks as /readyz does.
type health struct {
	server   *Server
	services grpchealth.Checker
}

func (h health) Check(ctx context.Context, request *grpchealth.CheckRequest) (*grpchealth.CheckResponse, error) {
	response, err := h.services.Check(ctx, request)
	if err == nil && h.server.obstacle() != "" {
		response.Status = grpchealth.StatusNotServing
	}
	return response, err
}
