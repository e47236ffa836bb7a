package client

import (
	"context"
	"crypto/rand"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/messages/lifetime"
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
		expires := time.Now().Add(lifetime.Of(signedIn.Token, signedIn.ExpiresAt.AsTime()))
		return c.Resume(signedIn.Token, expires, nil), nil
	}
	s := &session{anonymous: c.As(""), saved: SavedSession{RefreshToken: signedIn.RefreshToken}}
	s.keep(signedIn.Token, signedIn.ExpiresAt.AsTime())
	return c.in(s), nil
}

// ResumeSession returns a client that calls in the session of a refresh token, and refreshes it as it is used.
// It gives each new refresh token to refreshed, one at a time, unless that is nil. Save it: an old one ends the
// session. For the same reason, only one client may use a session.
// If the program may end while the answer to a refresh is lost, use [Client.ResumeSavedSession].
func (c *Client) ResumeSession(refreshToken string, refreshed func(refreshToken string)) *Client {
	return c.ResumeSavedSession(SavedSession{RefreshToken: refreshToken}, func(saved SavedSession) {
		if refreshed != nil && saved.IdempotencyKey == "" {
			refreshed(saved.RefreshToken)
		}
	})
}

// SavedSession is what a program keeps to stay signed in. It is as secret as a password.
type SavedSession struct {
	RefreshToken string `json:"refreshToken"`
	// IdempotencyKey is that of a refresh that has not been answered yet. Repeated with it, the refresh gets the same
	// answer, and does not end the session.
	IdempotencyKey string `json:"idempotencyKey,omitempty"`
}

// ResumeSavedSession is like [Client.ResumeSession], and outlasts a lost answer even across a restart.
// It calls save before and after each refresh, one call at a time, unless that is nil.
func (c *Client) ResumeSavedSession(saved SavedSession, save func(SavedSession)) *Client {
	return c.in(&session{anonymous: c.As(""), saved: saved, save: save})
}

func (c *Client) in(s *session) *Client {
	signedIn := c.AsFunc(func(ctx context.Context, refused string) (string, error) {
		if s.isForgotten.Load() {
			return "", errForgotten
		}
		return s.current(ctx, refused)
	})
	signedIn.session = s
	return signedIn
}

type session struct {
	anonymous *Client
	save      func(SavedSession)
	saved     SavedSession // Only the running refresh uses it.
	// saving is held while save runs. After EndOwnSession, isForgotten is set: the session is no longer saved, and is
	// used only to tell the server.
	saving      sync.Mutex
	isForgotten atomic.Bool

	mutex sync.Mutex
	token string
	// Both go by this machine's wall clock, which runs on while the machine sleeps.
	due, expires time.Time
	running      *refresh // Nil between refreshes.
}

type refresh struct {
	done chan struct{}
	err  error
}

// keep notes a new token. The next refresh is due long before it expires, since only a refresh tells the server that
// the session is not idle.
func (s *session) keep(token string, expires time.Time) {
	now, life := time.Now().Round(0), lifetime.Of(token, expires)
	s.token, s.due, s.expires = token, now.Add(life/6), now.Add(life)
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
		go s.refresh(s.running)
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
func (s *session) refresh(running *refresh) {
	isRepeat := s.saved.IdempotencyKey != ""
	fresh, err := s.rotate()
	if err == nil && isRepeat { // The stored answer's token may be hours old.
		fresh, err = s.rotate()
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err == nil {
		s.keep(fresh.Token, fresh.ExpiresAt.AsTime())
	}
	s.running, running.err = nil, err
	close(running.done)
}

// rotate trades the refresh token for its successor, under a key that is kept until an answer has come.
func (s *session) rotate() (*v1.RefreshSessionResponse, error) {
	if s.saved.IdempotencyKey == "" {
		s.store(SavedSession{RefreshToken: s.saved.RefreshToken, IdempotencyKey: rand.Text()})
	}
	ctx := WithIdempotencyKey(context.Background(), s.saved.IdempotencyKey)
	fresh, err := s.anonymous.RefreshSession(ctx, &v1.RefreshSessionRequest{RefreshToken: s.saved.RefreshToken})
	if err == nil {
		s.store(SavedSession{RefreshToken: fresh.RefreshToken})
	}
	return fresh, err
}

func (s *session) store(saved SavedSession) {
	s.saved = saved
	s.saving.Lock()
	defer s.saving.Unlock()
	if s.save != nil && !s.isForgotten.Load() {
		s.save(saved)
	}
}
