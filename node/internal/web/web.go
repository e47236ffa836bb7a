// Package web serves what browsers open.
//
// It is not API.
package web

import (
	"log/slog"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenantry/tenantry/node/internal/oidc"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/account"
)

const callbackPath = "/auth/callback"

// Config is what the pages work with.
type Config struct {
	Service *service.Service
	Logger  *slog.Logger
	// URL is where browsers reach this node, with no slash at the end.
	URL string
}

type site struct {
	Config
	providers *oidc.Client
	// Anyone can cause those, so only some are logged.
	providerFailures rate.Sometimes
}

// Routes returns the handlers, by the patterns of an http.ServeMux.
func Routes(config Config) map[string]http.HandlerFunc {
	s := &site{Config: config, providers: oidc.NewClient(config.URL + callbackPath), providerFailures: rate.Sometimes{First: 20, Interval: time.Second}}
	routes := account.Routes(config.Service, config.Logger)
	routes["GET /auth/{app}/{provider}/start"], routes["GET "+callbackPath] = s.startSignIn, s.finishSignIn
	return routes
}
