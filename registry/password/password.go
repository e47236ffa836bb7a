// Package password hashes and checks passwords with Argon2id, a bounded number at a time.
//
// It is not API.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/tenantry/tenantry/messages/reason"
)

const (
	memoryKiB  = 19 * 1024
	passes     = 2
	lanes      = 1
	saltLength = 16
	keyLength  = 32
)

var (
	header   = fmt.Sprintf("$argon2id$v=%d$m=%d,t=%d,p=%d$", argon2.Version, memoryKiB, passes, lanes)
	encoding = base64.RawStdEncoding
)

// Hasher bounds the memory and the cores that passwords can take.
type Hasher struct {
	working chan struct{}
	queued  chan struct{}
}

// NewHasher returns a hasher that works on parallel passwords at once, for at most queue callers.
func NewHasher(parallel, queue int) *Hasher {
	return &Hasher{working: make(chan struct{}, parallel), queued: make(chan struct{}, queue)}
}

// Ticket is a place in the queue.
type Ticket struct{ hasher *Hasher }

// Enter takes a place in the queue, or refuses at once if it is full.
func (h *Hasher) Enter() (Ticket, error) {
	select {
	case h.queued <- struct{}{}:
		return Ticket{h}, nil
	default:
		return Ticket{}, reason.Overloaded.Errorf("%d passwords are waiting to be hashed, which is the limit: retry shortly", cap(h.queued))
	}
}

// Leave gives the place up.
func (t Ticket) Leave() { <-t.hasher.queued }

// Hash returns a salted hash in PHC form.
func (t Ticket) Hash(ctx context.Context, password string) (string, error) {
	salt := make([]byte, saltLength)
	_, _ = rand.Read(salt) // It never fails.
	return t.hash(ctx, password, salt)
}

// Matches reports whether the password has this hash. An empty hash costs the same, and matches nothing.
func (t Ticket) Matches(ctx context.Context, password, hash string) (bool, error) {
	encodedSalt, _, _ := strings.Cut(strings.TrimPrefix(hash, header), "$")
	salt, err := encoding.DecodeString(encodedSalt)
	if err != nil {
		return false, fmt.Errorf("a stored password hash is damaged: %w", err)
	}
	computed, err := t.hash(ctx, password, salt)
	return err == nil && subtle.ConstantTimeCompare([]byte(computed), []byte(hash)) == 1, err
}

func (t Ticket) hash(ctx context.Context, password string, salt []byte) (string, error) {
	select {
	case t.hasher.working <- struct{}{}:
		defer func() { <-t.hasher.working }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	key := argon2.IDKey([]byte(norm.NFC.String(password)), salt, passes, memoryKiB, lanes, keyLength)
	return header + encoding.EncodeToString(salt) + "$" + encoding.EncodeToString(key), nil
}
