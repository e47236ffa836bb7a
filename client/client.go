// Package client is the Go SDK of Tenantry.
//
// A [Client] has every method of the API, with the messages of package tenantryv1. It gives each mutation an
// idempotency key, and retries what may succeed later, so that a call has its effect at most once.
// A refusal is a [*reason.Error]:
//
//	if errors.Is(err, reason.NameTaken) { … }
package client

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
)

// The defaults for a [Config]'s empty fields.
const (
	DefaultServer   = "http://127.0.0.1:7420"
	DefaultPatience = 30 * time.Second
)

// APIKeyPrefix starts the secret of every API key, and no other token.
const APIKeyPrefix = "tenantry-api-"

// Config describes a client. The zero value is an anonymous client of a node on this machine.
type Config struct {
	// Servers are the URLs of nodes of one cluster; a bare HOST:PORT means http. One is used until it fails.
	Servers []string
	// Token is a login's token, an API key or the system token. It is sent as it is; see [Client.Session] for one that
	// is renewed.
	Token string
	// Patience is how long a call is retried after its first failure. A negative one means no retries.
	// A call that waits for a flow, as one with Wait set does, goes on for as long as its context allows and a server
	// answers.
	Patience time.Duration
	// HTTPClient, if set, makes the requests; for a private certificate authority, say.
	HTTPClient *http.Client
}

// Client calls one cluster as one caller. It is safe for concurrent use.
type Client struct {
	tenantryv1connect.RegistryServiceClient
	tenantryv1connect.WorkspaceServiceClient
	tenantryv1connect.AccessServiceClient
	tenantryv1connect.ItemServiceClient
	tenantryv1connect.AdminServiceClient

	servers  *servers
	stubs    *stubs
	patience time.Duration
	token    tokenSource
	session  *session // Nil unless it keeps one.
	live     *liveStreams
}

// tokenSource is described at [Client.AsFunc].
type tokenSource = func(ctx context.Context, refused string) (string, error)

// New returns a client. It does not connect until the first call.
func New(config Config) (*Client, error) {
	servers, err := newServers(config.Servers, config.HTTPClient)
	if err != nil {
		return nil, err
	}
	anonymous := Client{servers: servers, stubs: newStubs(servers), patience: cmp.Or(config.Patience, DefaultPatience)}
	return anonymous.As(config.Token), nil
}

// As returns a client that shares this one's connections and calls with another token, or with none. It is cheap
// enough to call for each request.
func (c *Client) As(token string) *Client {
	return c.AsFunc(func(context.Context, string) (string, error) { return token, nil })
}

// AsFunc is like [Client.As], and asks for the token before each call, from any goroutine. It suits a token that is
// kept elsewhere, such as one that several processes share. After TOKEN_INVALID it asks once more, naming the refused
// token, and repeats the call if it gets another.
func (c *Client) AsFunc(token func(ctx context.Context, refused string) (string, error)) *Client {
	d := &Client{servers: c.servers, stubs: c.stubs, patience: c.patience, token: token, live: new(liveStreams)}
	d.RegistryServiceClient = callerOfRegistryService{d}
	d.WorkspaceServiceClient = callerOfWorkspaceService{d}
	d.AccessServiceClient = callerOfAccessService{d}
	d.ItemServiceClient = callerOfItemService{d}
	d.AdminServiceClient = callerOfAdminService{d}
	return d
}

// Token returns the token that the next call would send.
func (c *Client) Token(ctx context.Context) (string, error) { return c.token(ctx, "") }

// Close closes the idle connections that this client shares with those made from it.
func (c *Client) Close() { c.servers.http.CloseIdleConnections() }
