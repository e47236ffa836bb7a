package client

import (
	"context"
	"errors"
	"time"

	"github.com/tenantry/tenantry/messages/lifetime"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// signOutWait is long enough for a failover, and short enough for a user who is offline.
const signOutWait = 2 * time.Second

var errForgotten = reason.TokenInvalid.Errorf("this client has ended its session: sign in again")

// EndOwnSession signs out a client that keeps a session. It forgets the session at once, and has an empty one saved.
// Then it waits up to two seconds for the server to end it too. The session is forgotten even if that fails.
// The login's other sessions go on; SignOut ends them all.
func (c *Client) EndOwnSession(ctx context.Context) error {
	if c.session == nil {
		return errors.New("this client keeps no session: call SignOut to end all of the login's tokens")
	}
	c.session.forget()
	ctx, cancel := context.WithTimeout(ctx, signOutWait)
	defer cancel()
	holder := c.AsFunc(c.session.current)
	token, err := holder.Token(ctx)
	if err == nil {
		_, err = holder.EndSession(ctx, &v1.EndSessionRequest{SessionId: lifetime.SessionOf(token)})
	}
	if hasEnded := errors.Is(err, reason.TokenInvalid) || errors.Is(err, reason.SessionNotFound); hasEnded {
		return nil
	}
	return err
}

func (s *session) forget() {
	s.saving.Lock()
	defer s.saving.Unlock()
	s.isForgotten.Store(true)
	if s.save != nil {
		s.save(SavedSession{})
	}
}
