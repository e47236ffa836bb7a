package console

import (
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/messages/tenantry/record"

	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/page"
)

// The cookie has no Path, so it goes to the folder of the page that has set it, wherever a proxy puts that.
const cookieName = "tenantry-console"

var signedOutPage = sync.OnceValue(func() *template.Template {
	return template.Must(template.ParseFS(templates, "templates/signedout.html"))
})

func (c *console) setCookie(w http.ResponseWriter, isSecure bool, session string, seconds int) {
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: session, MaxAge: seconds, HttpOnly: true, Secure: isSecure,
		SameSite: http.SameSiteLaxMode,
	})
}

func (c *console) signIn(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodHead { // A preview of the link must not use it up.
		return
	}
	session, isStarted := c.service.StartConsoleSession(r.Form.Get("ticket"))
	if !isStarted {
		page.Write(w, c.logger, http.StatusUnauthorized, signedOutPage(),
			"This link has been used, or is more than a minute old.")
		return
	}
	c.setCookie(w, c.isOverTLS(r), session, int(service.ConsoleSessionLifetime.Seconds()))
	page.Redirect(w, "./")
}

// isOverTLS reports whether the browser uses TLS, if only as far as a proxy. A proxy may send the node's own address as
// the host, so a request has bypassed the public URL only if it does not say that it has been forwarded either.
func (c *console) isOverTLS(r *http.Request) bool {
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		return true
	}
	isDirect := r.Header.Get("X-Forwarded-For") == "" && fields.IsPrivate(&url.URL{Scheme: "http", Host: r.Host})
	public, _ := url.Parse(c.service.PublicURL) // The node has checked it.
	return public.Scheme == "https" && !isDirect
}

func (r *request) signOut() {
	var unconfirmed []string
	for _, cookie := range r.in.CookiesNamed(cookieName) {
		nodes, err := r.service.EndConsoleSession(r.ctx, cookie.Value)
		if err != nil {
			r.showProblem(err)
			return
		}
		for _, node := range nodes {
			unconfirmed = append(unconfirmed, string(node))
		}
	}
	r.setCookie(r.out, false, "", -1)
	if len(unconfirmed) == 0 {
		page.Redirect(r.out, "./")
		return
	}
	until := "has heard from another"
	if r.service.Format() < record.Format3 {
		until = "runs the new build and " + until
	}
	page.Write(r.out, r.logger, http.StatusOK, signedOutPage(),
		"You are signed out, but not every node has confirmed it: "+
			inWords(unconfirmed)+". A copy of your cookie works there until that node "+until+".")
}

// IsSignedIn reports whether a request is for the console, and comes from a browser that is signed in to it.
func IsSignedIn(s *service.Service, r *http.Request) bool {
	isSession := func(cookie *http.Cookie) bool { return s.IsConsoleSession(cookie.Value) }
	return strings.HasPrefix(r.URL.Path, "/console/") && slices.ContainsFunc(r.CookiesNamed(cookieName), isSession)
}

func (c *console) forSystem(serve func(*request)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !IsSignedIn(c.service, r) {
			page.Write(w, c.logger, http.StatusUnauthorized, signedOutPage(), "")
			return
		}
		serve(&request{console: c, ctx: r.Context(), in: r, out: w, query: r.URL.Query(), form: r.PostForm})
	}
}
