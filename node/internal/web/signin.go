package web

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/oauth2"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/oidc"
	"github.com/tenantry/tenantry/node/internal/web/page"
	"github.com/tenantry/tenantry/registry"
)

// An outside sign-in keeps nothing on the node and sets no cookie: its state is the whole attempt, sealed. What ties it
// to the one who has started it is the app's PKCE challenge, without whose verifier the code at the end is worthless.

const (
	// statePrefix keeps anything else that was sealed from passing for a state.
	statePrefix = "sign-in "
	// The state has to fit in the URLs of providers.
	maxParameterBytes = 512
	// Of an answer that a provider has the browser post.
	maxFormBytes = 64 << 10
)

var s256Challenge = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

var errState = reason.CodeInvalid.Errorf(
	"this sign-in was not started here, or has taken too long: go back to the app, and start again")

func (s *site) startSignIn(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	attempt := &record.SignInAttempt{
		App:           r.PathValue("app"),
		Provider:      r.PathValue("provider"),
		RedirectUri:   query.Get("redirect_uri"),
		CodeChallenge: query.Get("code_challenge"),
		State:         query.Get("state"),
		Nonce:         rand.Text(),
		CodeVerifier:  oauth2.GenerateVerifier(),
		ExpiresAt:     timestamppb.New(s.Service.Now().Add(registry.AttemptLifetime)),
	}
	encoded, err := checkStart(attempt, query.Get("code_challenge_method"))
	if err != nil {
		s.refuse(w, err)
		return
	}
	hints, err := hintsIn(query)
	if err != nil {
		s.refuse(w, err)
		return
	}
	_, provider, err := s.providerOf(r.Context(), attempt)
	if err != nil {
		s.refuse(w, err)
		return
	}
	there, err := s.providers.AuthorizationURL(r.Context(), provider, attempt,
		s.Service.Keys.Seal(statePrefix+string(encoded)), hints)
	if err != nil {
		s.sendBack(w, r, attempt, s.outcomeOf(attempt, err))
		return
	}
	redirect(w, r, there)
}

// hintsIn returns the parameters that are passed on to the provider.
func hintsIn(query url.Values) (url.Values, error) {
	hints := url.Values{}
	for _, name := range []string{"login_hint", "prompt"} {
		switch hint := query.Get(name); {
		case len(hint) > maxParameterBytes:
			return nil, fields.Field(name).Invalid("may have at most %d bytes", maxParameterBytes)
		case hint != "":
			hints.Set(name, hint)
		}
	}
	return hints, nil
}

// checkStart also returns the attempt encoded.
func checkStart(attempt *record.SignInAttempt, challengeMethod string) ([]byte, error) {
	encoded, err := proto.Marshal(attempt)
	switch {
	case err != nil:
		return nil, fields.Field("the URL").Invalid("is not valid UTF-8")
	case !s256Challenge.MatchString(attempt.CodeChallenge) || cmp.Or(challengeMethod, "S256") != "S256":
		return nil, fields.Field("code_challenge").
			Invalid("must be the S256 challenge of a PKCE verifier: 43 characters of base64url")
	case max(len(attempt.RedirectUri), len(attempt.State), len(attempt.App), len(attempt.Provider)) > maxParameterBytes:
		return nil, fields.Field("redirect_uri").Invalid("and state may each have at most %d bytes", maxParameterBytes)
	}
	return encoded, nil
}

// providerOf also checks where the attempt is to end. That is done at both ends, since the app may change meanwhile.
func (s *site) providerOf(ctx context.Context, attempt *record.SignInAttempt) (*v1.App, *v1.Provider, error) {
	app, provider, err := s.Service.Provider(ctx, attempt.App, attempt.Provider)
	if err != nil {
		return nil, nil, err
	}
	if provider == nil {
		return nil, nil, reason.AppNotFound.Errorf("the app has no provider %q: check the name", attempt.Provider)
	}
	back, err := url.Parse(attempt.RedirectUri)
	if err != nil || back.Fragment != "" || !slices.Contains(app.Origins, fields.AppOriginOf(back)) {
		return nil, nil, fields.Field("redirect_uri").
			Invalid("must be a URL with no fragment at one of the app's origins")
	}
	return app, provider, nil
}

func (s *site) attemptIn(state string) (*record.SignInAttempt, error) {
	attempt := new(record.SignInAttempt)
	opened, err := s.Service.Keys.Unseal(state)
	encoded, isState := strings.CutPrefix(opened, statePrefix)
	if err != nil || !isState || proto.Unmarshal([]byte(encoded), attempt) != nil ||
		s.Service.Now().After(attempt.ExpiresAt.AsTime()) {
		return nil, errState
	}
	return attempt, nil
}

func (s *site) finishSignIn(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	if r.ParseForm() != nil {
		s.refuse(w, fields.Field("the provider's answer").Invalid("is damaged, or has more than %d bytes",
			maxFormBytes))
		return
	}
	ctx, answer := r.Context(), r.Form
	attempt, err := s.attemptIn(answer.Get("state"))
	if err != nil {
		s.refuse(w, err)
		return
	}
	app, provider, err := s.providerOf(ctx, attempt)
	if err != nil {
		s.refuse(w, err)
		return
	}
	if answer.Has("error") || answer.Get("code") == "" {
		s.sendBack(w, r, attempt, s.outcomeOfRefusal(attempt, answer))
		return
	}
	identity, err := s.providers.Identify(ctx, provider, attempt, answer)
	if err != nil {
		s.sendBack(w, r, attempt, s.outcomeOf(attempt, err))
		return
	}
	code, err := s.Service.SignInOutside(ctx, app, provider, attempt, identity)
	if err != nil {
		s.sendBack(w, r, attempt, s.outcomeOf(attempt, err))
		return
	}
	s.sendBack(w, r, attempt, url.Values{"code": {code}})
}

// The errors of RFC 6749 with which a browser is sent back.
const (
	denied      = "access_denied"
	unavailable = "temporarily_unavailable"
	broken      = "server_error"
)

func failure(kind, description string) url.Values {
	return url.Values{"error": {kind}, "error_description": {description}}
}

func (s *site) logFailure(attempt *record.SignInAttempt, cause string) {
	if s.failuresLogged.Allow() {
		s.Logger.Warn("an outside sign-in has failed", "app", attempt.App, "provider", attempt.Provider, "error", cause)
	}
}

// outcomeOfRefusal is for an answer with no code. Anyone can make one up, so none of its own words reach the app.
func (s *site) outcomeOfRefusal(attempt *record.SignInAttempt, answer url.Values) url.Values {
	kind := answer.Get("error")
	if kind == denied || kind == "user_cancelled_authorize" { // The second is Apple's.
		return failure(denied, "the sign-in was cancelled or refused at the provider")
	}
	s.logFailure(attempt, fmt.Sprintf("the provider has sent no code, and the error %.40q: %.200q",
		kind, answer.Get("error_description")))
	switch kind {
	case "login_required", "consent_required", "interaction_required", "account_selection_required":
		return failure(kind, "the provider has to ask the user something: start again without prompt=none")
	case unavailable:
		return failure(unavailable, "the provider is not available: try again later")
	}
	return failure(broken, "the provider has not taken the request: tell the app's operator")
}

// outcomeOf leaves a provider's fault to the log, since it may name hosts that only the operator should know.
func (s *site) outcomeOf(attempt *record.SignInAttempt, err error) url.Values {
	if fault, is := errors.AsType[*oidc.Fault](err); is {
		s.logFailure(attempt, fault.Error())
		if fault.IsOutage {
			return failure(unavailable,
				"the provider does not answer as it should: try again later, or tell the app's operator")
		}
		return failure(broken, "the provider has not confirmed the sign-in: start again, or tell the app's operator")
	}
	refusal, kind := page.RefusalOf(s.Logger, err), unavailable
	s.logFailure(attempt, string(refusal.Reason)+": "+refusal.Message)
	if slices.Contains([]reason.Reason{
		reason.AddressNotVerified, reason.SystemOnly, reason.CredentialsInvalid, reason.CodeInvalid,
	}, refusal.Reason) {
		kind = denied
	}
	outcome := failure(kind, refusal.Message)
	outcome.Set("reason", string(refusal.Reason))
	return outcome
}

// sendBack is only for an attempt that providerOf has passed.
func (s *site) sendBack(w http.ResponseWriter, r *http.Request, attempt *record.SignInAttempt, outcome url.Values) {
	back, _ := url.Parse(attempt.RedirectUri)
	query := back.Query()
	for _, name := range []string{"code", "state", "error", "error_description", "reason"} {
		query.Del(name)
	}
	maps.Copy(query, outcome)
	if attempt.State != "" {
		query.Set("state", attempt.State)
	}
	back.RawQuery = query.Encode()
	redirect(w, r, back.String())
}

func redirect(w http.ResponseWriter, r *http.Request, to string) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	status := http.StatusFound
	if r.Method == http.MethodPost { // So that no client posts the provider's code to the app.
		status = http.StatusSeeOther
	}
	http.Redirect(w, r, to, status)
}

// refuse answers where the browser cannot be sent back, because nothing says that it would be to the app.
func (s *site) refuse(w http.ResponseWriter, err error) {
	refusal, status := page.RefusalOf(s.Logger, err), http.StatusServiceUnavailable
	switch refusal.Reason {
	case reason.AppNotFound:
		status = http.StatusNotFound
	case reason.InvalidField, reason.CodeInvalid:
		status = http.StatusBadRequest
	default:
	}
	w.Header().Set(reason.Header, string(refusal.Reason))
	http.Error(w, "Signing in has failed: "+refusal.Message+".", status)
}
