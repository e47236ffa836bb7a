// Package signin keeps a login's session between commands, in the user's configuration folder.
package signin

import (
	"context"
	"crypto/rand"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/errfilter"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/serverurl"
	"github.com/tenantry/tenantry/messages/lifetime"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Saved is what "login sign-in" saves for later commands. Its times go by this machine's clock.
type Saved struct {
	Servers   []string  `json:"servers"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expiresAt"`

	// The following fields are empty in a sign-in without a session, as earlier releases saved it.
	RefreshToken string    `json:"refreshToken,omitempty"`
	RefreshAt    time.Time `json:"refreshAt,omitzero"`
	// RefreshKey is the idempotency key of a refresh that has not been answered yet.
	RefreshKey string `json:"refreshKey,omitempty"`
	ProfileID  uint64 `json:"profileId,omitempty"`
	// LentUntil is when the last token that "login token" has printed expires.
	LentUntil time.Time `json:"lentUntil,omitzero"`
	// ID stays the same across refreshes, so that a running command never goes on as a later sign-in.
	ID string `json:"id,omitempty"`
}

// Tokens is a response that starts or refreshes a session.
type Tokens interface {
	GetToken() string
	GetExpiresAt() *timestamppb.Timestamp
	GetRefreshToken() string
	GetProfileId() uint64
}

// with returns the sign-in with new tokens. The next refresh is due after a sixth of the token's life, since only a
// refresh tells the server that the session is not idle.
func (s Saved) with(tokens Tokens) Saved {
	now, life := time.Now().UTC(), lifetime.Of(tokens.GetToken(), tokens.GetExpiresAt().AsTime())
	s.Token, s.ExpiresAt, s.ProfileID = tokens.GetToken(), now.Add(life), tokens.GetProfileId()
	s.RefreshToken, s.RefreshAt, s.RefreshKey = tokens.GetRefreshToken(), now.Add(life/6), ""
	return s
}

// IsFor reports whether the token came from every one of the servers, and so may be sent to them.
func (s Saved) IsFor(servers []string) bool {
	for _, server := range servers {
		if !slices.ContainsFunc(s.Servers, func(known string) bool { return serverurl.Same(known, server) }) {
			return false
		}
	}
	return true
}

// Replace saves a new sign-in, and returns the one before it, or nil.
func Replace(ctx context.Context, servers []string, tokens Tokens) (replaced *Saved, err error) {
	file, err := lock(ctx, longestLockWait)
	if err != nil {
		return nil, err
	}
	defer file.unlock()
	replaced, _ = Load() // A damaged one is replaced too.
	return replaced, file.save(Saved{Servers: servers, ID: rand.Text()}.with(tokens))
}

// End ends the session of a sign-in that has been replaced, using a client of its servers. It leaves the session alone
// while a script may be using a token from "login token". Nobody can refresh it any more, so it then expires.
func (s Saved) End(ctx context.Context, anonymous *client.Client) error {
	if s.RefreshToken == "" || time.Now().Before(s.LentUntil) {
		return nil
	}
	own := s.detached(anonymous)
	for session, err := range own.Sessions(ctx, &v1.ListSessionsRequest{}) {
		if err == nil && session.Current {
			_, err = own.EndSession(ctx, &v1.EndSessionRequest{SessionId: session.Id})
		}
		if err != nil || session.Current {
			return errfilter.Ignore(err, reason.TokenInvalid)
		}
	}
	return nil
}

// detached returns a client of the sign-in's session that saves nothing.
func (s Saved) detached(anonymous *client.Client) *client.Client {
	if s.RefreshToken == "" {
		return anonymous.As(s.Token)
	}
	return anonymous.ResumeSavedSession(client.SavedSession{
		RefreshToken: s.RefreshToken, IdempotencyKey: s.RefreshKey,
	}, nil)
}
