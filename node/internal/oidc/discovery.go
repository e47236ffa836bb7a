package oidc

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	openid "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/tenantry/tenantry/actors/fields"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	discoveryLifetime = 10 * time.Minute
	// Anyone can start a sign-in, so a provider that is down is not asked for each.
	failureLifetime   = 2 * time.Second
	rememberedIssuers = 1000
)

type discovery struct {
	provider *openid.Provider
	// NamesIssuer says that it adds iss to its redirects (RFC 9207).
	NamesIssuer bool     `json:"authorization_response_iss_parameter_supported"`
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	KeysURL     string   `json:"jwks_uri"`
	failure     error
	until       time.Time
}

func (c *Client) discover(ctx context.Context, issuer string) (*discovery, error) {
	if known, is := c.discovered.Get(issuer); is && time.Now().Before(known.until) {
		return known, known.failure
	}
	found, err, _ := c.discovering.Do(issuer, func() (any, error) {
		found := &discovery{until: time.Now().Add(discoveryLifetime)}
		if err := found.load(openid.ClientContext(context.WithoutCancel(ctx), c.http), issuer); err != nil {
			found.failure, found.until = &Fault{
				IsOutage: true, cause: fmt.Errorf("discovery has failed: %w", err),
			}, time.Now().Add(failureLifetime)
		}
		c.discovered.Add(issuer, found)
		return found, found.failure
	})
	return found.(*discovery), err
}

func (d *discovery) load(ctx context.Context, issuer string) (err error) {
	d.provider, err = openid.NewProvider(ctx, issuer)
	if err != nil {
		return err
	}
	if err := d.provider.Claims(d); err != nil {
		return err
	}
	endpoints := []string{d.provider.Endpoint().AuthURL, d.provider.Endpoint().TokenURL, d.KeysURL}
	if userInfo := d.provider.UserInfoEndpoint(); userInfo != "" {
		endpoints = append(endpoints, userInfo)
	}
	for _, endpoint := range endpoints {
		if !mayName(issuer, endpoint) {
			return fmt.Errorf("the endpoint %q is no https URL", endpoint)
		}
	}
	return nil
}

// mayName allows plain HTTP only to an issuer that has it too, or any provider could have the node call its own
// machine.
func mayName(issuer, endpoint string) bool {
	from, badIssuer := url.Parse(issuer)
	to, badEndpoint := url.Parse(endpoint)
	return badIssuer == nil && badEndpoint == nil && to.Host != "" && fields.IsPrivate(to) &&
		(to.Scheme == "https" || from.Scheme == "http")
}

// authStyles returns the ways to send a client's secret, in the order to try them. Discovery says which the provider
// knows, but not which of them the client was registered for.
func (d *discovery) authStyles(provider *v1.Provider) []oauth2.AuthStyle {
	onlyPost := slices.Contains(d.AuthMethods, "client_secret_post") &&
		!slices.Contains(d.AuthMethods, "client_secret_basic")
	if provider.ClientSecret == "" || onlyPost {
		return []oauth2.AuthStyle{oauth2.AuthStyleInParams}
	}
	return []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams}
}
