package client

import (
	"context"
	"sync"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A token is renewed by the first call that finds it this close to its end.
const renewalMargin = 50 * time.Minute

// Session signs in, and returns a client that calls as that login. See [Client.Resume].
func (c *Client) Session(ctx context.Context, request *v1.SignInRequest) (*Client, error) {
	signedIn, err := c.SignIn(ctx, request)
	if err != nil {
		return nil, err
	}
	return c.Resume(signedIn.Token, signedIn.ExpiresAt.AsTime(), nil), nil
}

// Resume returns a client that renews a login's token as it is used, and tells renewed, unless that is nil.
// It keeps no password, so it gets TOKEN_INVALID after a sign-out, or an hour without a call.
func (c *Client) Resume(token string, expires time.Time, renewed func(token string, expires time.Time)) *Client {
	s := &session{client: c, token: token, expires: expires, renewed: renewed}
	return c.with(s.current)
}

type session struct {
	client  *Client
	renewed func(string, time.Time)

	mutex    sync.Mutex
	token    string
	expires  time.Time
	renewing bool
}

func (s *session) current(ctx context.Context) (string, error) {
	s.mutex.Lock()
	token, due := s.token, !s.renewing && time.Until(s.expires) < renewalMargin
	s.renewing = s.renewing || due
	s.mutex.Unlock()
	if !due {
		return token, nil
	}
	fresh, err := s.client.As(token).RefreshToken(ctx, &v1.RefreshTokenRequest{})
	s.mutex.Lock()
	defer s.mutex.Unlock()
	// After a failure the old token is sent: it may still hold, and if not, the call itself says why.
	if s.renewing = false; err == nil {
		s.token, s.expires = fresh.Token, fresh.ExpiresAt.AsTime()
		if s.renewed != nil {
			s.renewed(s.token, s.expires)
		}
	}
	return s.token, nil
}
