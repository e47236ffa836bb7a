// Package console serves the operator's console. Each page is loaded by a method that calls the service as System,
// and is drawn by the templates in the folder of its name.
//
// It is not API.
package console

import (
	"context"
	"embed"
	"errors"
	"html/template"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/page"
)

var (
	//go:embed templates
	templates embed.FS
	//go:embed console.css
	style string
	//go:embed console.js
	script string
)

const pageSize = 50

type console struct {
	service      *service.Service
	logger       *slog.Logger
	lifetime     context.Context
	verification verification
}

// Routes returns the handlers, by the patterns of an http.ServeMux. What they start ends with the context.
func Routes(lifetime context.Context, s *service.Service, logger *slog.Logger) map[string]http.HandlerFunc {
	c := &console{service: s, logger: logger, lifetime: lifetime}
	routes := map[string]http.HandlerFunc{
		"GET /console":         func(w http.ResponseWriter, _ *http.Request) { page.Redirect(w, "console/") },
		"GET /console/sign-in": c.signIn,

		"GET /console/{$}":        c.forSystem(show("overview", (*request).overview)),
		"GET /console/workspaces": c.forSystem(show("workspaces", (*request).workspaces)),
		"GET /console/workspace":  c.forSystem(show("workspace", (*request).workspace)),
		"GET /console/logins":     c.forSystem(show("logins", (*request).logins)),
		"GET /console/login":      c.forSystem(show("login", (*request).login)),
		"GET /console/apps":       c.forSystem(show("apps", (*request).apps)),
		"GET /console/app":        c.forSystem(show("app", (*request).app)),
		"GET /console/verify":     c.forSystem(show("verify", (*request).verification)),
		"POST /console/verify":    c.forSystem((*request).startVerification),
		"GET /console/action":     c.forSystem(show("action", (*request).askFirst)),
		"POST /console/action":    c.forSystem(show("action", (*request).act)),
		"POST /console/sign-out":  c.forSystem((*request).signOut),
	}
	for pattern, handler := range routes {
		routes[pattern] = page.Guard(s.PublicURL, handler)
	}
	for name, content := range map[string]string{
		"style.css": page.BaseStyle + style, "console.js": script, "icon.svg": page.Icon,
	} {
		routes["GET /console/"+name] = page.Asset(name, content)
	}
	return routes
}

// request is one from a browser that is signed in.
type request struct {
	*console
	ctx   context.Context
	in    *http.Request
	out   http.ResponseWriter
	query url.Values
	form  url.Values
}

func call[Response proto.Message](r *request, body proto.Message) (Response, error) {
	return service.Invoke[Response](r.ctx, r.service, r.service.SystemToken(), body)
}

// text returns a parameter as a message can hold it.
func (r *request) text(name string) string { return strings.ToValidUTF8(r.query.Get(name), "?") }

func (r *request) number(name string) uint64 {
	number, _ := strconv.ParseUint(strings.TrimSpace(r.query.Get(name)), 10, 64) // 0 is nobody's id.
	return number
}

// with returns the URL of this page with one parameter changed, or "" for an empty value.
func (r *request) with(name, value string) string {
	if value == "" {
		return ""
	}
	changed := maps.Clone(r.query)
	changed.Set(name, value)
	return "?" + changed.Encode()
}

// frame is what the layout shows around a page.
type frame[Body any] struct {
	Body         Body
	Node, Notice string
}

// elsewhere is the error of a page that leads to another.
type elsewhere string

func (e elsewhere) Error() string { return "see " + string(e) }

func parse(name string) *template.Template {
	return template.Must(template.New("layout.html").Funcs(functions).
		ParseFS(templates, "templates/layout.html", "templates/"+name+"/*.html"))
}

var problemPage = sync.OnceValue(func() *template.Template { return parse("problem") })

func show[Body any](name string, load func(*request) (Body, error)) func(*request) {
	parsed := sync.OnceValue(func() *template.Template { return parse(name) })
	return func(r *request) {
		body, err := load(r)
		if there, is := errors.AsType[elsewhere](err); is {
			page.Redirect(r.out, string(there))
		} else if err != nil {
			r.showProblem(err)
		} else {
			page.Write(r.out, r.logger, http.StatusOK, parsed(),
				frame[Body]{body, string(r.service.Node), r.takeNotice()})
		}
	}
}

func (r *request) showProblem(err error) {
	shown := frame[*reason.Error]{Body: r.refusalOf(err), Node: string(r.service.Node)}
	page.Write(r.out, r.logger, statusOf(shown.Body.Reason), problemPage(), shown)
}

func (c *console) refusalOf(err error) *reason.Error {
	refusal := page.RefusalOf(c.logger, err)
	return &reason.Error{Reason: refusal.Reason, Message: withoutRetryAdvice(refusal.Message)}
}

func statusOf(refused reason.Reason) int {
	switch {
	case strings.HasSuffix(string(refused), "_NOT_FOUND"):
		return http.StatusNotFound
	case refused == reason.PartitionUnavailable || refused == reason.Overloaded || refused == reason.Internal:
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}
