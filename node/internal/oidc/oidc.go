// Package oidc is the client of OpenID Connect providers.
//
// It is not API.
package oidc

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	openid "github.com/coreos/go-oidc/v3/oidc"
	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
)

const (
	timeout        = 10 * time.Second
	maxAnswerBytes = 1 << 20
)

// Fault is every error of this package but the refusal of a user who lacks a required claim. It holds no secret.
type Fault struct {
	// IsOutage says that the provider has given no usable answer, as opposed to one that does not prove the sign-in.
	IsOutage bool
	cause    error
}

// Error cuts the cause short, since go-oidc quotes whole answers.
func (f *Fault) Error() string { return fmt.Sprintf("%.300s", f.cause) }

// Client talks to the providers of all apps.
type Client struct {
	callback    string
	http        *http.Client
	discovered  *lru.Cache[string, *discovery]
	discovering singleflight.Group
}

// NewClient returns a client whose providers send browsers back to a URL.
func NewClient(callback string) *Client {
	discovered, _ := lru.New[string, *discovery](rememberedIssuers) // It fails only for a size below 1.
	return &Client{callback: callback, discovered: discovered, http: &http.Client{
		Timeout: timeout, Transport: boundedTransport{},
		// A redirect could take a secret to an address that discovery has not checked.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// boundedTransport keeps a provider's answers from filling memory.
type boundedTransport struct{}

func (boundedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswerBytes)
	}
	return response, err
}

func (c *Client) configOf(provider *v1.Provider, found *discovery) *oauth2.Config {
	return &oauth2.Config{
		ClientID: provider.ClientId, ClientSecret: provider.ClientSecret, Endpoint: found.provider.Endpoint(),
		RedirectURL: c.callback, Scopes: []string{openid.ScopeOpenID, "email", "profile"},
	}
}

// AuthorizationURL returns where to send a browser. The hints are further parameters for the provider.
func (c *Client) AuthorizationURL(
	ctx context.Context, provider *v1.Provider, attempt *record.SignInAttempt, state string, hints url.Values,
) (string, error) {
	found, err := c.discover(ctx, provider.Issuer)
	if err != nil {
		return "", err
	}
	options := []oauth2.AuthCodeOption{openid.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.CodeVerifier)}
	for name := range hints {
		options = append(options, oauth2.SetAuthURLParam(name, hints.Get(name)))
	}
	return c.configOf(provider, found).AuthCodeURL(state, options...), nil
}

// Identify trades the code that a browser has brought back for an ID token, and checks that.
func (c *Client) Identify(
	ctx context.Context, provider *v1.Provider, attempt *record.SignInAttempt, answer url.Values,
) (none service.Identity, err error) {
	found, err := c.discover(ctx, provider.Issuer)
	if err != nil {
		return none, err
	}
	// All providers share one callback, so one of them could pass another's code off as its own.
	if (found.NamesIssuer || answer.Has("iss")) && answer.Get("iss") != provider.Issuer {
		return none, &Fault{cause: errors.New("the browser has come back from another issuer")}
	}
	ctx = openid.ClientContext(ctx, c.http)
	tokens, err := c.exchange(ctx, provider, found, answer.Get("code"), attempt.CodeVerifier)
	if err != nil {
		return none, err
	}
	said, err := verify(ctx, provider, found, attempt.Nonce, tokens)
	if err != nil {
		return none, &Fault{cause: err}
	}
	if err := said.checkRequired(provider); err != nil {
		return none, err
	}
	describeLater := func() (service.Description, error) { return describe(ctx, provider, found, tokens, said) }
	return service.Identity{Subject: said.text("sub"), Describe: describeLater}, nil
}

// exchange sends a code again only if the client was refused. Left to itself, oauth2 does so after any failure, and a
// provider takes a code that comes twice for a stolen one.
func (c *Client) exchange(
	ctx context.Context, provider *v1.Provider, found *discovery, code, verifier string,
) (*oauth2.Token, error) {
	config := c.configOf(provider, found)
	var refusal *oauth2.RetrieveError
	for _, config.Endpoint.AuthStyle = range found.authStyles(provider) {
		tokens, err := config.Exchange(ctx, code, oauth2.VerifierOption(verifier))
		if err == nil {
			return tokens, nil
		}
		if !errors.As(err, &refusal) {
			return nil, &Fault{IsOutage: true, cause: err}
		}
		if refusal.ErrorCode != "invalid_client" && refusal.Response.StatusCode != http.StatusUnauthorized {
			break
		}
	}
	status := refusal.Response.StatusCode // The refusal's own text may repeat the request, and with it the secret.
	return nil, &Fault{
		IsOutage: status >= http.StatusInternalServerError || status == http.StatusTooManyRequests,
		cause:    fmt.Errorf("the code was refused with status %d and the error %.40q", status, refusal.ErrorCode),
	}
}
