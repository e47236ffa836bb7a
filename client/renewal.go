package client

import (
	"context"
	"sync"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A token is renewed by the first call that finds it this close to its end.
const renewalMargin = 50 * time.Minute

// Resume returns a client that renews a login's token as it is used, and tells renewed, unless that is nil.
// It keeps no password, so it gets TOKEN_INVALID after a sign-out, or an hour without a call.
func (c *Client) Resume(token string, expires time.Time, renewed func(token string, expires time.Time)) *Client {
	r := &renewal{client: c, token: token, expires: expires, renewed: renewed}
	return c.AsFunc(r.current)
}

// renewal keeps a token alive that belongs to no session.
type renewal struct {
	client  *Client
	renewed func(string, time.Time)

	mutex    sync.Mutex
	token    string
	expires  time.Time
	renewing bool
}

func (r *renewal) current(ctx context.Context, refused string) (string, error) {
	r.mutex.Lock()
	token, due := r.token, refused == "" && !r.renewing && time.Until(r.expires) < renewalMargin
	r.renewing = r.renewing || due
	r.mutex.Unlock()
	if !due {
		return token, nil
	}
	fresh, err := r.client.As(token).RefreshToken(ctx, &v1.RefreshTokenRequest{})
	r.mutex.Lock()
	defer r.mutex.Unlock()
	// After a failure the old token is sent: it may still hold, and if not, the call itself says why.
	if r.renewing = false; err == nil {
		r.token, r.expires = fresh.Token, fresh.ExpiresAt.AsTime()
		if r.renewed != nil {
			r.renewed(r.token, r.expires)
		}
	}
	return r.token, nil
}
