// Package password hashes and checks passwords with Argon2id, a bounded number at a time.
// It also checks the hashes that logins bring from other systems.
//
// It is not API.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
)

const (
	memoryKiB  = 19 * 1024
	passes     = 2
	lanes      = 1
	saltLength = 16
	keyLength  = 32
	// About what one hash takes.
	hashWork = 25 * time.Millisecond
)

// cost is what Argon2id spends on one hash.
type cost struct{ memoryKiB, passes uint32 }

func (c cost) header() string {
	return fmt.Sprintf("$argon2id$v=%d$m=%d,t=%d,p=%d$", argon2.Version, c.memoryKiB, c.passes, lanes)
}

var (
	fullCost = cost{memoryKiB, passes}
	testCost = cost{8, 1}

	encoding = base64.RawStdEncoding

	bcryptScheme = regexp.MustCompile(`\$2[aby]\$\d\d\$`)
)

// Hasher bounds the memory and the cores that passwords can take.
type Hasher struct {
	working chan struct{}
	queued  share.Pool
	pacer   *share.Pacer
	cost    cost
}

// NewHasher returns a hasher that works on parallel passwords at once, for at most queue callers.
func NewHasher(parallel, queue int, pacer *share.Pacer) *Hasher {
	return &Hasher{
		working: make(chan struct{}, parallel), queued: share.Pool{Limit: queue}, pacer: pacer, cost: fullCost,
	}
}

// WeakenForTests has new hashes cost next to nothing. No other hasher accepts a password for one of them.
func (h *Hasher) WeakenForTests() { h.cost = testCost }

// Ticket is a place in the queue.
type Ticket struct {
	hasher *Hasher
	payer  share.Payer
}

// Enter takes a place in the queue, or refuses at once if the payer has had its share.
func (h *Hasher) Enter(payer share.Payer) (Ticket, error) {
	if !h.queued.Take(1, payer) {
		return Ticket{}, reason.Overloaded.Errorf(
			"you have had your share of the %d passwords that may wait to be hashed: retry shortly", h.queued.Limit)
	}
	h.pacer.Spend(payer, hashWork) // Now, so that the rest of a burst waits for its own turn and not in this queue.
	return Ticket{h, payer}, nil
}

// Leave gives the place up.
func (t Ticket) Leave() { t.hasher.queued.Add(-1, t.payer) }

// Hash returns a salted hash in PHC form.
func (t Ticket) Hash(ctx context.Context, password string) (string, error) {
	salt := make([]byte, saltLength)
	_, _ = rand.Read(salt) // It never fails.
	return t.hash(ctx, password, salt, t.hasher.cost)
}

// Matches reports whether the password has this hash. An empty hash costs the same, and matches nothing.
func (t Ticket) Matches(ctx context.Context, password, hash string) (bool, error) {
	if IsImported(hash) {
		return t.matchesImported(ctx, password, hash)
	}
	spent := t.hasher.cost
	if strings.HasPrefix(hash, fullCost.header()) {
		spent = fullCost
	}
	encodedSalt, _, _ := strings.Cut(strings.TrimPrefix(hash, spent.header()), "$")
	salt, err := encoding.DecodeString(encodedSalt)
	if err != nil {
		return false, fmt.Errorf("a stored password hash is damaged: %w", err)
	}
	computed, err := t.hash(ctx, password, salt, spent)
	return err == nil && subtle.ConstantTimeCompare([]byte(computed), []byte(hash)) == 1, err
}

// ProvesWhole reports whether a password that matches a hash is known to be right in every byte.
// bcrypt reads only the start of a long one, so a typo in the rest matches too.
func ProvesWhole(password, hash string) bool {
	return len(password) < bcryptReads || !bcryptScheme.MatchString(hash)
}

func (t Ticket) hash(ctx context.Context, password string, salt []byte, spent cost) (string, error) {
	if err := t.hasher.begin(ctx); err != nil {
		return "", err
	}
	defer t.hasher.end()
	key := argon2.IDKey([]byte(norm.NFC.String(password)), salt, spent.passes, spent.memoryKiB, lanes, keyLength)
	return spent.header() + encoding.EncodeToString(salt) + "$" + encoding.EncodeToString(key), nil
}

// begin waits for a working slot, which end gives back.
func (h *Hasher) begin(ctx context.Context) error {
	select {
	case h.working <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (h *Hasher) end() { <-h.working }
