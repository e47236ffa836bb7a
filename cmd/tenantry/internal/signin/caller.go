package signin

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/client"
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
		c.saved.Token, c.saved.ExpiresAt = token, expires
		return file.save(func() (Saved, error) { return c.saved, nil })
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
		return file.save(func() (Saved, error) { return c.refresh(ctx) })
	})
	if err != nil && !holdsUntil(c.saved.ExpiresAt) {
		return "", err
	}
	return c.saved.Token, nil
}

// refresh goes on after Ctrl-C: if its answer were dropped, the next command would send an old refresh token.
func (c *Caller) refresh(ctx context.Context) (Saved, error) {
	fresh, err := c.anonymous.RefreshSession(context.WithoutCancel(ctx), &v1.RefreshSessionRequest{RefreshToken: c.saved.RefreshToken})
	if err == nil {
		c.saved = c.saved.with(fresh)
	}
	return c.saved, err
}

// FreshToken returns a token that has its whole life ahead of it, and never the refresh token.
func (c *Caller) FreshToken(ctx context.Context) (*v1.RefreshTokenResponse, error) {
	c.mutex.Lock()
	if c.saved.RefreshToken == "" {
		c.mutex.Unlock()
		return c.RefreshToken(ctx, &v1.RefreshTokenRequest{})
	}
	defer c.mutex.Unlock()
	lend := func() (Saved, error) {
		saved, err := c.refresh(ctx)
		saved.LentUntil = saved.ExpiresAt
		return saved, err
	}
	if err := c.change(ctx, longestLockWait, func(file *lockedFile) error { return file.save(lend) }); err != nil {
		return nil, err
	}
	return &v1.RefreshTokenResponse{Token: c.saved.Token, ExpiresAt: timestamppb.New(c.saved.ExpiresAt), ProfileId: c.saved.ProfileID}, nil
}

// Forget deletes the saved sign-in, unless another has replaced it.
func (c *Caller) Forget(ctx context.Context) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if err := c.change(ctx, longestLockWait, func(file *lockedFile) error { return os.Remove(file.path) }); !errors.Is(err, errReplaced) {
		return err
	}
	return nil
}
