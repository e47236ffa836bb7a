package signin

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/lifetime"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var errReplaced = reason.TokenInvalid.Errorf("the saved sign-in was replaced or removed while this command ran")

// Caller calls as a saved sign-in, and keeps it alive together with any other commands that are running.
type Caller struct {
	*client.Client
	anonymous *client.Client

	mutex sync.Mutex
	saved Saved
}

// Resume returns the caller of a sign-in. If it has no session, and a renewed token cannot be saved, it calls warn.
func (s Saved) Resume(anonymous *client.Client, warn func(error)) *Caller {
	c := &Caller{anonymous: anonymous, saved: s}
	if s.RefreshToken != "" {
		c.Client = anonymous.AsFunc(c.token)
		return c
	}
	c.Client = anonymous.Resume(s.Token, s.ExpiresAt, func(token string, expires time.Time) {
		if err := c.saveRenewed(token, expires); err != nil && !errors.Is(err, errReplaced) {
			warn(err)
		}
	})
	return c
}

// change runs a function while no other command can change the sign-in, and after reading what they have saved.
func (c *Caller) change(ctx context.Context, longestWait time.Duration, change func(*lockedFile) error) error {
	file, err := lock(ctx, longestWait)
	if err != nil {
		return err
	}
	defer file.unlock()
	latest, err := Load()
	switch {
	case err != nil:
		return err
	case latest == nil || latest.ID != c.saved.ID || (latest.ID == "" && latest.Token != c.saved.Token):
		return errReplaced
	}
	c.saved = *latest
	return change(file)
}

func (c *Caller) saveRenewed(token string, expires time.Time) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.change(context.Background(), longestLockWait, func(file *lockedFile) error {
		c.saved.Token, c.saved.ExpiresAt = token, time.Now().UTC().Add(lifetime.Of(token, expires))
		return file.save(c.saved)
	})
}

func (c *Caller) token(ctx context.Context, refused string) (string, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	holdsUntil := func(end time.Time) bool { return c.saved.Token != refused && time.Now().Before(end) }
	if holdsUntil(c.saved.RefreshAt) {
		return c.saved.Token, nil
	}
	longestWait := longestLockWait
	if holdsUntil(c.saved.ExpiresAt) {
		longestWait = 0
	}
	err := c.change(ctx, longestWait, func(file *lockedFile) error {
		if holdsUntil(c.saved.RefreshAt) {
			return nil
		}
		_, err := c.refresh(ctx, file)
		return err
	})
	if err != nil && !holdsUntil(c.saved.ExpiresAt) {
		return "", err
	}
	return c.saved.Token, nil
}

func (c *Caller) refresh(ctx context.Context, file *lockedFile) (*v1.RefreshSessionResponse, error) {
	if c.saved.RefreshKey != "" { // An answer was lost. Its refresh token is needed, but its token may be hours old.
		if _, err := c.rotate(ctx, file); err != nil {
			return nil, err
		}
	}
	c.saved.RefreshKey = rand.Text()
	if err := file.save(c.saved); err != nil {
		return nil, err
	}
	return c.rotate(ctx, file)
}

// rotate trades the refresh token for its successor, under the key that has been saved with it.
// It goes on after Ctrl-C, so that the next command need not repeat it.
func (c *Caller) rotate(ctx context.Context, file *lockedFile) (*v1.RefreshSessionResponse, error) {
	ctx = client.WithIdempotencyKey(context.WithoutCancel(ctx), c.saved.RefreshKey)
	fresh, err := c.anonymous.RefreshSession(ctx, &v1.RefreshSessionRequest{RefreshToken: c.saved.RefreshToken})
	if err != nil {
		return nil, err
	}
	c.saved = c.saved.with(fresh)
	return fresh, file.save(c.saved)
}

// FreshToken returns a token that has its whole life ahead of it, and never the refresh token.
func (c *Caller) FreshToken(ctx context.Context) (*v1.RefreshTokenResponse, error) {
	c.mutex.Lock()
	if c.saved.RefreshToken == "" {
		c.mutex.Unlock()
		return c.RefreshToken(ctx, &v1.RefreshTokenRequest{})
	}
	defer c.mutex.Unlock()
	var lent *v1.RefreshTokenResponse
	err := c.change(ctx, longestLockWait, func(file *lockedFile) error {
		fresh, err := c.refresh(ctx, file)
		if err != nil {
			return err
		}
		lent = &v1.RefreshTokenResponse{Token: fresh.Token, ExpiresAt: fresh.ExpiresAt, ProfileId: fresh.ProfileId}
		c.saved.LentUntil = c.saved.ExpiresAt
		return file.save(c.saved)
	})
	return lent, err
}

// Forget deletes the saved sign-in, and fails if another has replaced it. It returns a client that still calls as that
// login, with which to tell the server.
func (c *Caller) Forget(ctx context.Context) (*client.Client, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	err := c.change(ctx, longestLockWait, func(file *lockedFile) error { return os.Remove(file.path) })
	return c.saved.detached(c.anonymous), err
}
