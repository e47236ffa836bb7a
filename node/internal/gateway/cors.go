package gateway

import (
	"net/http"
	"strings"

	connectcors "connectrpc.com/cors"
	"github.com/rs/cors"

	"github.com/tenantry/tenantry/messages/reason"
)

// withCORS lets the pages of apps call the API. It allows no cookie, since the API takes none.
func (g *Gateway) withCORS(next http.Handler) http.Handler {
	const preflightSeconds = 600
	answering := cors.New(cors.Options{
		AllowOriginFunc: g.Service.AllowsOrigin,
		AllowedMethods:  connectcors.AllowedMethods(),
		AllowedHeaders:  []string{"*"}, // Tracing libraries add their own.
		ExposedHeaders:  append(connectcors.ExposedHeaders(), reason.Header, reason.CodeHeader),
		MaxAge:          preflightSeconds,
	}).Handler(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if len(r.Header["Origin"]) > 0 && isForApps(r.URL.Path) {
			answering.ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

func isForApps(path string) bool {
	return strings.HasPrefix(path, "/tenantry.v1.") || strings.HasPrefix(path, "/.well-known/") ||
		path == "/openapi.json" || path == "/healthz" || path == "/readyz"
}
