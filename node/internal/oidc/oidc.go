// Package oidc is the client of OpenID Connect providers.
//
// It is not API.
package oidc

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	openid "github.com/coreos/go-oidc/v3/oidc"
	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/registry"
)

const (
	timeout        = 10 * time.Second
	maxAnswerBytes = 1 << 20
	// Anyone can start a sign-in, so a provider that is down is not asked for each.
	discoveryLifetime = 10 * time.Minute
	failureLifetime   = 2 * time.Second
	rememberedIssuers = 1000
)

// Client talks to the providers of all apps.
type Client struct {
	callback    string
	http        *http.Client
	discovered  *lru.Cache[string, *discovery]
	discovering singleflight.Group
}

type discovery struct {
	provider *openid.Provider
	// NamesIssuer says that it adds iss to its redirects (RFC 9207).
	NamesIssuer bool `json:"authorization_response_iss_parameter_supported"`
	failure     error
	until       time.Time
}

// NewClient returns a client whose providers send browsers back to a URL.
func NewClient(callback string) *Client {
	discovered, _ := lru.New[string, *discovery](rememberedIssuers) // It fails only for a size below 1.
	return &Client{callback: callback, discovered: discovered, http: &http.Client{
		Timeout: timeout, Transport: guardedTransport{},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// guardedTransport keeps a provider's discovery from sending secrets in the clear, and its answers from filling memory.
type guardedTransport struct{}

func (guardedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	if !fields.IsPrivate(request.URL) {
		return nil, errors.New("it has no TLS")
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswerBytes)
	}
	return response, err
}

func (c *Client) discover(ctx context.Context, issuer string) (*discovery, error) {
	if known, is := c.discovered.Get(issuer); is && time.Now().Before(known.until) {
		return known, known.failure
	}
	found, err, _ := c.discovering.Do(issuer, func() (any, error) {
		found := &discovery{until: time.Now().Add(discoveryLifetime)}
		if found.provider, found.failure = openid.NewProvider(openid.ClientContext(context.WithoutCancel(ctx), c.http), issuer); found.failure == nil {
			found.failure = found.provider.Claims(found)
		}
		if found.failure != nil {
			found.failure, found.until = fmt.Errorf("discovery has failed: %w", found.failure), time.Now().Add(failureLifetime)
		}
		c.discovered.Add(issuer, found)
		return found, found.failure
	})
	return found.(*discovery), err
}

func (c *Client) configOf(provider *v1.Provider, found *discovery) *oauth2.Config {
	return &oauth2.Config{
		ClientID: provider.ClientId, ClientSecret: provider.ClientSecret, Endpoint: found.provider.Endpoint(),
		RedirectURL: c.callback, Scopes: []string{openid.ScopeOpenID, "email", "profile"},
	}
}

// AuthorizationURL returns where to send a browser.
func (c *Client) AuthorizationURL(ctx context.Context, provider *v1.Provider, attempt *record.SignInAttempt, state string) (string, error) {
	found, err := c.discover(ctx, provider.Issuer)
	if err != nil {
		return "", err
	}
	return c.configOf(provider, found).AuthCodeURL(state, openid.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.CodeVerifier)), nil
}

// Identify trades the code that a browser has brought back for an ID token, and checks that. No error holds a secret.
func (c *Client) Identify(ctx context.Context, provider *v1.Provider, attempt *record.SignInAttempt, answer url.Values) (none service.Identity, err error) {
	found, err := c.discover(ctx, provider.Issuer)
	if err != nil {
		return none, err
	}
	// All providers share one callback, so one of them could pass another's code off as its own.
	if (found.NamesIssuer || answer.Has("iss")) && answer.Get("iss") != provider.Issuer {
		return none, errors.New("the browser has come back from another issuer")
	}
	ctx = openid.ClientContext(ctx, c.http)
	tokens, err := c.configOf(provider, found).Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(attempt.CodeVerifier))
	if refusal, is := errors.AsType[*oauth2.RetrieveError](err); is { // Its text may repeat the request.
		return none, fmt.Errorf("the code was refused with status %d and the error %.40q", refusal.Response.StatusCode, refusal.ErrorCode)
	} else if err != nil {
		return none, err
	}
	said, err := verify(ctx, provider, found, attempt, tokens)
	if err == nil && said.Email == "" && found.provider.UserInfoEndpoint() != "" {
		said, err = askUserInfo(ctx, found, tokens, said.Subject)
	}
	return said.identity(), err
}

type claims struct {
	Subject         string          `json:"sub"`
	AuthorizedParty string          `json:"azp"`
	Email           string          `json:"email"`
	EmailVerified   json.RawMessage `json:"email_verified"`
	GivenName       string          `json:"given_name"`
	FamilyName      string          `json:"family_name"`
}

func (c claims) identity() service.Identity {
	identity := service.Identity{Subject: c.Subject, Address: c.Email, FirstName: c.GivenName, LastName: c.FamilyName}
	switch strings.ToLower(string(c.EmailVerified)) {
	case "true", `"true"`:
		identity.Verification = registry.Verified
	case "", "null":
		identity.Verification = registry.Unstated
	default:
		identity.Verification = registry.Unverified
	}
	return identity
}

func verify(ctx context.Context, provider *v1.Provider, found *discovery, attempt *record.SignInAttempt, tokens *oauth2.Token) (said claims, err error) {
	signed, _ := tokens.Extra("id_token").(string)
	token, err := found.provider.Verifier(&openid.Config{ClientID: provider.ClientId}).Verify(ctx, signed)
	if err == nil {
		err = token.Claims(&said)
	}
	switch {
	case err != nil:
		return said, fmt.Errorf("the ID token is not valid: %w", err)
	case subtle.ConstantTimeCompare([]byte(token.Nonce), []byte(attempt.Nonce)) != 1:
		return said, errors.New("the ID token has another sign-in's nonce")
	case said.AuthorizedParty != provider.ClientId && (said.AuthorizedParty != "" || len(token.Audience) > 1):
		return said, errors.New("the ID token was issued to another client")
	case said.Subject == "":
		return said, errors.New("the ID token has no subject")
	}
	return said, nil
}

func askUserInfo(ctx context.Context, found *discovery, tokens *oauth2.Token, subject string) (said claims, err error) {
	info, err := found.provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	switch {
	case err != nil || info.Claims(&said) != nil: // The error would quote the whole answer.
		return said, errors.New("userinfo has failed")
	case said.Subject != subject:
		return said, errors.New("userinfo is about another subject")
	}
	return said, nil
}
