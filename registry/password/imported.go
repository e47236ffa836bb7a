package password

import (
	"context"
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// The costliest hashes that can be imported. Each takes a core for a second or two.
const (
	MaxBcryptCost      = 14
	MaxArgon2MemoryKiB = 128 * 1024
	// MaxArgon2WorkKiB bounds the memory times the passes.
	MaxArgon2WorkKiB    = 1024 * 1024
	MaxArgon2Lanes      = 16
	MaxPBKDF2Iterations = 4_000_000
	// MaxPBKDF2SHA512Iterations is lower, since each takes about twice as long.
	MaxPBKDF2SHA512Iterations = MaxPBKDF2Iterations / 2
)

const (
	importedPrefix = "imported:"
	bcryptReads    = 72 // Bytes of a password.

	// About what each step takes.
	bcryptRoundWork     = 60 * time.Microsecond
	argon2KiBWork       = hashWork / (memoryKiB * passes)
	pbkdf2IterationWork = 300 * time.Nanosecond
)

// lazyPattern compiles at first use. These patterns have long repeats, which would slow the start of every command.
func lazyPattern(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// The lengths in these bound a hash's size, and leave out a key so short that a wrong password could match it.
var (
	bcryptForm = lazyPattern(`^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$`)
	argon2Form = lazyPattern(
		`^\$(argon2id?)\$v=19\$((?:[mtp]=\d{1,10},){2}[mtp]=\d{1,10})` +
			`\$([+/A-Za-z0-9]{11,171})\$([+/A-Za-z0-9]{22,171})$`)
	pbkdf2Form = lazyPattern(`^pbkdf2_sha256\$(\d{1,10})\$([!-#%-~]{1,128})\$([+/A-Za-z0-9]{43}=)$`)
	// Only the start of a key is compared, so a long one costs nothing more.
	phcPBKDF2Form = lazyPattern(
		`^\$pbkdf2-(sha256|sha512)\$i=(\d{1,10})(?:,l=\d{1,4})?\$([+/A-Za-z0-9]{6,171})\$([+/A-Za-z0-9]{22,1000})$`)
	// Django writes the name of its hasher in front of these.
	djangoPrefix = lazyPattern(`^(?:argon2(\$argon2)|bcrypt\$(\$2))`)

	errMalformedArgon2 = errors.New("is not a whole Argon2 hash of the form $argon2id$v=19$m=…,t=…,p=…$SALT$KEY, " +
		"with a salt of 8 to 128 bytes and a key of 16 to 128")
)

// foreignHash is a hash that another system has made.
type foreignHash struct {
	work    time.Duration
	matches func(password string) bool
}

// FormatOf returns the first format whose nodes can check a stored hash.
func FormatOf(stored string) record.Format {
	if phcPBKDF2Form().MatchString(strings.TrimPrefix(stored, importedPrefix)) {
		return record.Format3
	}
	return record.Format2
}

// Import checks the form and the cost of another system's hash, without computing it, and returns what is stored.
// An error is the rest of a sentence that begins with the field's name, and never quotes the hash.
func Import(hash string) (stored string, err error) {
	hash = djangoPrefix().ReplaceAllString(hash, "$1$2")
	if _, err := parseForeign(hash); err != nil {
		return "", err
	}
	return importedPrefix + hash, nil
}

// IsImported reports whether a stored hash came from [Import], and so is to be replaced once the password is known.
func IsImported(stored string) bool { return strings.HasPrefix(stored, importedPrefix) }

func (t Ticket) matchesImported(ctx context.Context, password, stored string) (bool, error) {
	hash, err := parseForeign(strings.TrimPrefix(stored, importedPrefix))
	if err != nil {
		return false, fmt.Errorf("a stored password hash %w", err)
	}
	t.hasher.pacer.Spend(t.payer, max(0, hash.work-hashWork)) // Enter has spent the rest.
	if err := t.hasher.begin(ctx); err != nil {
		return false, err
	}
	defer t.hasher.end()
	return hash.matches(password) && !isBlank(password), nil
}

// isBlank spots what hashes like the empty password, which an export may hold for a user who never had one.
func isBlank(password string) bool {
	return strings.Trim(password[:min(len(password), bcryptReads)], "\x00") == ""
}

// unreadable names the schemes that are known and not read. Any other is not quoted, since it may be a password.
var unreadable = map[string]string{
	"scrypt": "scrypt", "7": "scrypt", "firescrypt": "Firebase's scrypt", "y": "yescrypt", "argon2d": "Argon2d",
	"2x": "bcrypt's faulty $2x$", "bcrypt_sha256": "bcrypt_sha256", "pbkdf2": "PBKDF2 with SHA-1",
	"pbkdf2_sha1": "PBKDF2 with SHA-1", "pbkdf2-sha1": "PBKDF2 with SHA-1", "md5": "MD5", "sha1": "SHA-1",
	"1": "MD5-crypt", "5": "SHA-256-crypt", "6": "SHA-512-crypt", "P": "phpass", "H": "phpass", "S": "Drupal's SHA-512",
}

func parseForeign(hash string) (foreignHash, error) {
	const readable = "is not a bcrypt ($2a$, $2b$, $2y$), Argon2 ($argon2i$, $argon2id$) or " +
		"PBKDF2 ($pbkdf2-sha256$, $pbkdf2-sha512$, Django's pbkdf2_sha256) hash"
	scheme, _, hasScheme := strings.Cut(strings.TrimPrefix(hash, "$"), "$")
	switch scheme {
	case "2a", "2b", "2y":
		return parseBcrypt(hash)
	case "argon2i", "argon2id":
		return parseArgon2(hash)
	case "pbkdf2_sha256":
		return parseDjangoPBKDF2(hash)
	case "pbkdf2-sha256", "pbkdf2-sha512":
		return parsePBKDF2(hash)
	}
	if name := unreadable[scheme]; name != "" && hasScheme {
		return foreignHash{}, fmt.Errorf("%s: it is %s, which cannot be imported", readable, name)
	}
	return foreignHash{}, errors.New(readable)
}

func parseBcrypt(hash string) (none foreignHash, err error) {
	parts := bcryptForm().FindStringSubmatch(hash)
	if parts == nil {
		return none, errors.New("is not a whole bcrypt hash, which has 60 characters")
	}
	cost := number(parts[1])
	switch {
	case cost < int64(bcrypt.MinCost):
		return none, fmt.Errorf("has cost %d, and bcrypt's least is %d", cost, bcrypt.MinCost)
	case cost > MaxBcryptCost:
		return none, fmt.Errorf("has cost %d, and the limit is %d", cost, MaxBcryptCost)
	}
	return foreignHash{bcryptRoundWork << cost, func(password string) bool {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password[:min(len(password), bcryptReads)])) == nil
	}}, nil
}

func parseArgon2(hash string) (none foreignHash, err error) {
	parts := argon2Form().FindStringSubmatch(hash)
	if parts == nil {
		return none, errMalformedArgon2
	}
	costs := map[byte]int64{}
	for cost := range strings.SplitSeq(parts[2], ",") { // Libraries differ in the order.
		costs[cost[0]] = number(cost[len("m="):])
	}
	memory, passes, lanes := costs['m'], costs['t'], costs['p']
	salt, badSalt := encoding.DecodeString(parts[3])
	key, badKey := encoding.DecodeString(parts[4])
	switch {
	case badSalt != nil || badKey != nil || passes == 0 || lanes == 0 || memory < 8*lanes:
		return none, errMalformedArgon2
	case memory > MaxArgon2MemoryKiB:
		return none, fmt.Errorf("needs %d KiB of memory, and the limit is %d", memory, MaxArgon2MemoryKiB)
	case memory*passes > MaxArgon2WorkKiB:
		return none, fmt.Errorf("makes %d passes over %d KiB, and the limit for that much is %d",
			passes, memory, MaxArgon2WorkKiB/memory)
	case lanes > MaxArgon2Lanes:
		return none, fmt.Errorf("has %d lanes, and the limit is %d", lanes, MaxArgon2Lanes)
	}
	derive := argon2.IDKey
	if parts[1] == "argon2i" {
		derive = argon2.Key
	}
	return foreignHash{argon2KiBWork * time.Duration(memory*passes), func(password string) bool {
		computed := derive([]byte(password), salt, uint32(passes), uint32(memory), uint8(lanes), uint32(len(key)))
		return subtle.ConstantTimeCompare(computed, key) == 1
	}}, nil
}

func parseDjangoPBKDF2(hash string) (none foreignHash, err error) {
	parts := pbkdf2Form().FindStringSubmatch(hash)
	if parts == nil || number(parts[1]) == 0 {
		return none, errors.New("is not a whole Django hash of the form pbkdf2_sha256$ITERATIONS$SALT$KEY")
	}
	key, _ := base64.StdEncoding.DecodeString(parts[3]) // The pattern has checked it.
	return pbkdf2Hash(sha256.New, MaxPBKDF2Iterations, number(parts[1]), []byte(parts[2]), key)
}

func parsePBKDF2(hash string) (none foreignHash, err error) {
	malformed := errors.New("is not a whole PBKDF2 hash of the form $pbkdf2-sha256$i=ITERATIONS$SALT$KEY, " +
		"with a salt of 4 to 128 bytes and a key of 16 to 750")
	parts := phcPBKDF2Form().FindStringSubmatch(hash)
	if parts == nil {
		return none, malformed
	}
	iterations := number(parts[2])
	salt, badSalt := encoding.DecodeString(parts[3])
	key, badKey := encoding.DecodeString(parts[4])
	switch {
	case badSalt != nil || badKey != nil || iterations == 0:
		return none, malformed
	case parts[1] == "sha512":
		return pbkdf2Hash(sha512.New, MaxPBKDF2SHA512Iterations, iterations, salt, key)
	}
	return pbkdf2Hash(sha256.New, MaxPBKDF2Iterations, iterations, salt, key)
}

// pbkdf2Hash compares only the key's first block. Each further one would take all iterations again, and prove no more.
func pbkdf2Hash(digest func() hash.Hash, limit, iterations int64, salt, key []byte) (none foreignHash, err error) {
	if iterations > limit {
		return none, fmt.Errorf("has %d iterations, and the limit is %d", iterations, limit)
	}
	key = key[:min(len(key), digest().Size())]
	work := pbkdf2IterationWork * time.Duration(iterations*MaxPBKDF2Iterations/limit)
	return foreignHash{work, func(password string) bool {
		computed, err := pbkdf2.Key(digest, password, salt, int(iterations), len(key))
		return err == nil && subtle.ConstantTimeCompare(computed, key) == 1
	}}, nil
}

// number reads the digits that a pattern has matched.
func number(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}
