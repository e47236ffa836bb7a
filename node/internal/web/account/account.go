// Package account serves the pages behind the links in mail. Opening one changes nothing, since mail scanners open
// links. Each form goes back to its own URL, which holds the code, and no page sets a cookie.
//
// It is not API.
package account

import (
	"cmp"
	"context"
	"crypto/sha256"
	_ "embed" // For the page.
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/page"
)

var (
	//go:embed account.css
	style string
	//go:embed card.html
	cardSource   string
	cardTemplate = template.Must(template.New("").Parse(cardSource))
)

// card is all that a page shows.
type card struct {
	AppName, Title, Text, Problem string
	Facts                         []fact
	Form                          *form
	// MayOnlyDecline is for an invite that cannot be accepted on this page.
	MayOnlyDecline bool
	// Onward is where the app is, if there is nothing left to do here.
	Onward string
	status int
}

type fact struct{ Name, Value string }

type form struct {
	Login, FirstName, LastName, Submit                 string
	AsksLogin, AsksName, AsksPassword, AsksNewPassword bool
	MayDecline, MayReset                               bool
}

// request is one opening of a page, or one press of its button.
type request struct {
	ctx       context.Context
	service   *service.Service
	logger    *slog.Logger
	link      url.Values
	form      url.Values
	isPressed bool
	// app is the one that the link names, until a code has shown better. It may be nil.
	app *v1.App
}

// Routes returns the handlers, by the patterns of an http.ServeMux.
func Routes(s *service.Service, logger *slog.Logger) map[string]http.HandlerFunc {
	routes := map[string]http.HandlerFunc{
		"GET /account/style.css": page.Asset("style.css", page.BaseStyle+style),
		"GET /account/icon.svg":  page.Asset("icon.svg", page.Icon),
	}
	for name, show := range map[string]func(*request) card{
		"invite": (*request).invite, "verify": (*request).verify, "reset": (*request).reset,
	} {
		serve := page.Guard(s.PublicURL, func(w http.ResponseWriter, in *http.Request) {
			r := &request{
				ctx: in.Context(), service: s, logger: logger, link: in.URL.Query(), form: in.PostForm,
				isPressed: in.Method == http.MethodPost,
			}
			shown := r.open(show)
			shown.AppName = cmp.Or(r.app.GetDisplayName(), r.app.GetName())
			page.Write(w, logger, cmp.Or(shown.status, http.StatusOK), cardTemplate, shown)
		})
		routes["GET /account/"+name], routes["POST /account/"+name] = serve, serve
	}
	return routes
}

// open does not take an app that cannot be reached for one that offers nothing.
func (r *request) open(show func(*request) card) card {
	err := r.useApp(strings.ToValidUTF8(cmp.Or(r.link.Get("app"), record.DefaultApp), "?"))
	if errors.Is(err, reason.PartitionUnavailable) || errors.Is(err, reason.Overloaded) {
		return r.refused(card{Title: "This page is not available"}, err)
	}
	return show(r)
}

// useApp may fail. The page then has no name, and offers less.
func (r *request) useApp(name string) (err error) {
	r.app, err = r.service.Settings(r.ctx, name)
	return err
}

func (r *request) call(token string, body proto.Message) error {
	_, err := service.Invoke[proto.Message](r.ctx, r.service, token, body)
	return err
}

// callOnce makes the call of a button that may be clicked twice. The link's code is its idempotency key.
func (r *request) callOnce(body proto.Message) error {
	key := fmt.Sprintf("%x", sha256.Sum256([]byte(r.link.Get("code"))))
	_, err := service.InvokeOnce[proto.Message](r.ctx, r.service, "", key, body)
	return err
}

// checkMail is true whether or not a mail goes out, since saying which would give a login away.
func checkMail(when, link string) card {
	return card{Title: "Check your mail",
		Text: when + ", we mail it " + link + " An address gets only a few such mails an hour: " +
			"if no new one comes, use the latest that you have, or ask again in an hour."}
}

func (r *request) done(title, text string) card {
	return card{Title: title, Text: text, Onward: r.appAddress()}
}

func (r *request) appAddress() string {
	for _, origin := range r.app.GetOrigins() {
		// No link leads into a packaged app.
		if strings.HasPrefix(origin, "https://") || strings.HasPrefix(origin, "http://") {
			return origin
		}
	}
	return ""
}

// refused returns a card again with why its button has not worked, in words for someone who knows nothing of Tenantry.
func (r *request) refused(shown card, err error) card {
	shown.status = http.StatusUnprocessableEntity
	switch refusal := page.RefusalOf(r.logger, err); refusal.Reason {
	case reason.CredentialsInvalid:
		shown.Problem = "That password is wrong."
	case reason.QuotaExceeded:
		shown.Problem = "This workspace has no room for another member. Tell the person who has invited you."
	case reason.PartitionUnavailable, reason.Overloaded, reason.DiskFull, reason.Internal:
		shown.Problem, shown.status = "Something is not working on our side. Try again in a minute.",
			http.StatusServiceUnavailable
	default:
		shown.Problem = page.Sentence(refusal.Message)
	}
	return shown
}
