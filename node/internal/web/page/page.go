// Package page is what the account pages and the console share: their look, their headers, and their guard against
// other origins. Pages link to each other by relative URLs, so they work below any path of a proxy.
//
// It is not API.
package page

import (
	"bytes"
	"context"
	"crypto/sha256"
	_ "embed" // For the look.
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/messages/reason"
)

// The look that all pages start from.
var (
	//go:embed base.css
	BaseStyle string
	//go:embed icon.svg
	Icon string
)

const policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Guard sets the headers of a page, and refuses a form that another origin has sent. The public URL may be empty.
func Guard(publicURL string, next http.HandlerFunc) http.HandlerFunc {
	protection := http.NewCrossOriginProtection()
	if address, err := url.Parse(publicURL); err == nil && publicURL != "" { // A proxy may change the Host header.
		_ = protection.AddTrustedOrigin(fields.OriginOf(address)) // The node has checked it.
	}
	return func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("Referrer-Policy", "same-origin") // A page's URL may hold a code.
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		switch {
		case protection.Check(r) != nil:
			http.Error(w, "This form was sent from another site, so nothing has been done.", http.StatusForbidden)
		case r.ParseForm() != nil || !isText(r.PostForm):
			http.Error(w, "The link or the form is damaged, or too large.", http.StatusBadRequest)
		default:
			next(w, r)
		}
	}
}

// isText keeps out what the API could not carry, such as a password that nobody could then sign in with.
func isText(form url.Values) bool {
	for _, values := range form {
		if !utf8.ValidString(strings.Join(values, " ")) {
			return false
		}
	}
	return true
}

// Asset serves a file that is in the binary. Its name gives its type.
func Asset(name, content string) http.HandlerFunc {
	tag := fmt.Sprintf(`"%.8x"`, sha256.Sum256([]byte(content)))
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", tag)
		w.Header().Set("Cache-Control", "no-cache")
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader([]byte(content)))
	}
}

// Write sends a whole page or none.
func Write[View any](w http.ResponseWriter, logger *slog.Logger, status int, page *template.Template, view View) {
	var body bytes.Buffer
	if err := page.Execute(&body, view); err != nil {
		http.Error(w, Sentence(RefusalOf(logger, err).Message), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // It fails only if the browser has gone.
}

// Redirect leaves a relative URL as it is, which http.Redirect does not.
func Redirect(w http.ResponseWriter, to string) {
	w.Header().Set("Location", to)
	w.WriteHeader(http.StatusSeeOther)
}

// RefusalOf leaves an error that is no refusal to the log.
func RefusalOf(logger *slog.Logger, err error) *reason.Error {
	if refusal, is := errors.AsType[*reason.Error](err); is {
		return refusal
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return &reason.Error{Reason: reason.PartitionUnavailable, Message: "the cluster has not answered in time"}
	}
	logger.Error("a page failed", "error", err)
	return &reason.Error{Reason: reason.Internal, Message: "the node has failed; its log says why"}
}

// Sentence makes one of a refusal's message.
func Sentence(message string) string {
	first, size := utf8.DecodeRuneInString(message)
	return string(unicode.ToUpper(first)) + message[size:] + "."
}
