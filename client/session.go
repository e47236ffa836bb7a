package client

import (
	"context"
	"sync"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Session signs in, and returns a client that calls as that login. With Remember set it keeps a session alive, as
// [Client.ResumeSession] does. Without it, it renews the token, as [Client.Resume] does.
func (c *Client) Session(ctx context.Context, request *v1.SignInRequest) (*Client, error) {
	signedIn, err := c.SignIn(ctx, request)
	if err != nil {
		return nil, err
	}
	if signedIn.RefreshToken == "" {
		return c.Resume(signedIn.Token, signedIn.ExpiresAt.AsTime(), nil), nil
	}
	s := &session{anonymous: c.As("")}
	s.keep(signedIn.Token, signedIn.ExpiresAt.AsTime(), signedIn.RefreshToken)
	return c.AsFunc(s.current), nil
}

// ResumeSession returns a client that calls in the session of a refresh token, and refreshes it as it is used.
// It gives each new refresh token to refreshed, one at a time, unless that is nil. Save it: an old one ends the session.
// For the same reason, only one client may use a session.
func (c *Client) ResumeSession(refreshToken string, refreshed func(refreshToken string)) *Client {
	s := &session{anonymous: c.As(""), refreshToken: refreshToken, refreshed: refreshed}
	return c.AsFunc(s.current)
}

type session struct {
	anonymous *Client
	refreshed func(string)

	mutex               sync.Mutex
	token, refreshToken string
	// Both go by the wall clock, which runs on while the machine sleeps.
	due, expires time.Time
	running      *refresh // Nil between refreshes.
}

type refresh struct {
	done chan struct{}
	err  error
}

// keep makes a token due early, since only a refresh tells the server that the session is not idle.
func (s *session) keep(token string, expires time.Time, refreshToken string) {
	s.token, s.expires, s.refreshToken = token, expires, refreshToken
	s.due = time.Now().Round(0).Add(time.Until(expires) / 6)
}

func (s *session) current(ctx context.Context, refused string) (string, error) {
	s.mutex.Lock()
	if refused == s.token {
		s.due, s.expires = time.Time{}, time.Time{}
	}
	now := time.Now()
	token, goesOn := s.token, now.Before(s.expires) && (now.Before(s.due) || s.running != nil)
	if !goesOn && s.running == nil {
		s.running = &refresh{done: make(chan struct{})}
		go s.refresh(s.running, s.refreshToken)
	}
	awaited := s.running
	s.mutex.Unlock()
	if goesOn {
		return token, nil
	}
	select {
	case <-awaited.done:
	case <-ctx.Done():
		return "", ctx.Err()
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if awaited.err != nil && !time.Now().Before(s.expires) {
		return "", awaited.err
	}
	return s.token, nil
}

// refresh outlives the call that began it: if its answer were dropped, the next one would send an old refresh token.
func (s *session) refresh(running *refresh, refreshToken string) {
	fresh, err := s.anonymous.RefreshSession(context.Background(), &v1.RefreshSessionRequest{RefreshToken: refreshToken})
	if err == nil {
		s.mutex.Lock()
		s.keep(fresh.Token, fresh.ExpiresAt.AsTime(), fresh.RefreshToken)
		s.mutex.Unlock()
		if s.refreshed != nil {
			s.refreshed(fresh.RefreshToken)
		}
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.running, running.err = nil, err
	close(running.done)
}
