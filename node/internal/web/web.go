// Package web serves what browsers open.
//
// It is not API.
package web

import (
	"context"
	"log/slog"
	"maps"
	"net/http"

	"golang.org/x/time/rate"

	"github.com/tenantry/tenantry/node/internal/oidc"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/account"
	"github.com/tenantry/tenantry/node/internal/web/console"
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
	failuresLogged *rate.Limiter
}

// IsOperator reports whether a request comes from a browser that is signed in to the console.
func (c Config) IsOperator(r *http.Request) bool { return console.IsSignedIn(c.Service, r) }

// Routes returns the handlers, by the patterns of an http.ServeMux. What they start ends with the context.
func Routes(lifetime context.Context, config Config) map[string]http.HandlerFunc {
	s := &site{
		Config: config, providers: oidc.NewClient(config.URL + callbackPath), failuresLogged: rate.NewLimiter(5, 100),
	}
	routes := account.Routes(config.Service, config.Logger)
	routes["GET /auth/{app}/{provider}/start"] = s.startSignIn
	routes["GET "+callbackPath], routes["POST "+callbackPath] = s.finishSignIn, s.finishSignIn
	if config.Service.HasConsole {
		maps.Copy(routes, console.Routes(lifetime, config.Service, config.Logger))
	}
	return routes
}
