package client

import (
	"context"
	"sync"
	"time"

	"github.com/tenantry/tenantry/messages/lifetime"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	// A token is renewed by the first call that finds it this close to its end.
	renewalMargin = 50 * time.Minute
	// A renewal that has failed is tried again after this.
	renewalPause = 10 * time.Second
)

// Resume returns a client that renews a login's token as it is used. It passes each new token to renewed, unless that
// is nil. It keeps no password, so it gets TOKEN_INVALID after a sign-out, or an hour without a call.
func (c *Client) Resume(token string, expires time.Time, renewed func(token string, expires time.Time)) *Client {
	r := &renewal{client: c, token: token, due: expires.Add(-renewalMargin), renewed: renewed}
	return c.AsFunc(r.current)
}

// renewal keeps a token alive that belongs to no session.
type renewal struct {
	client  *Client
	renewed func(string, time.Time)

	mutex    sync.Mutex
	token    string
	due      time.Time // By this machine's wall clock.
	renewing bool
}

func (r *renewal) current(ctx context.Context, refused string) (string, error) {
	r.mutex.Lock()
	token, due := r.token, refused == "" && !r.renewing && time.Now().Round(0).After(r.due)
	r.renewing = r.renewing || due
	r.mutex.Unlock()
	if !due {
		return token, nil
	}
	fresh, err := r.client.As(token).RefreshToken(ctx, &v1.RefreshTokenRequest{})
	r.mutex.Lock()
	defer r.mutex.Unlock()
	// After a failure the old token is sent: it may still hold, and if not, the call itself says why.
	r.renewing, r.due = false, time.Now().Add(renewalPause)
	if err == nil {
		expires := fresh.ExpiresAt.AsTime()
		r.token, r.due = fresh.Token, time.Now().Add(lifetime.Of(fresh.Token, expires)/6)
		if r.renewed != nil {
			r.renewed(r.token, expires)
		}
	}
	return r.token, nil
}
