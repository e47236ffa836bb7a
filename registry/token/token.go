// Package token issues and verifies the EdDSA JWTs of logins.
//
// It is not API.
package token

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/golang-jwt/jwt/v5"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Lifetime is how long a token is good for.
const Lifetime = time.Hour

// Checking a signature costs more than the rest of a read, so this many verified tokens are remembered.
const rememberedTokens = 50_000

var (
	errInvalid = reason.TokenInvalid.Errorf("the token is not one of this cluster's, or its key has been replaced: sign in again")
	errExpired = reason.TokenInvalid.Errorf("the token has expired: sign in again")
)

type claims struct {
	jwt.RegisteredClaims
	Login  string `json:"login"`
	Device bool   `json:"device,omitempty"`
	Epoch  uint64 `json:"epoch"`
}

// Authority signs for one cluster.
type Authority struct {
	issuer   string
	keys     []Key // The first signs.
	verified *lru.Cache[string, verified]
}

// Key is a signing key.
type Key struct {
	private ed25519.PrivateKey
	public  JWK
	until   time.Time
}

// NewKey returns a key whose tokens hold no longer than until a time.
func NewKey(private ed25519.PrivateKey, until time.Time) Key {
	x := base64.RawURLEncoding.EncodeToString(private.Public().(ed25519.PublicKey))
	thumbprint := sha256.Sum256(fmt.Appendf(nil, `{"crv":"Ed25519","kty":"OKP","x":%q}`, x)) // RFC 7638
	return Key{private, JWK{Type: "OKP", Curve: "Ed25519", X: x, ID: base64.RawURLEncoding.EncodeToString(thumbprint[:]), Use: "sig", Algorithm: "EdDSA"}, until}
}

type verified struct {
	caller  *record.Caller
	expires time.Time
}

// JWK is a public key as RFC 8037 spells it.
type JWK struct {
	Type      string `json:"kty"`
	Curve     string `json:"crv"`
	X         string `json:"x"`
	ID        string `json:"kid"`
	Use       string `json:"use"`
	Algorithm string `json:"alg"`
}

// KeySet is a JWKS.
type KeySet struct {
	Keys []JWK `json:"keys"`
}

// NewAuthority returns an authority whose tokens have this issuer. It signs with the first key, and honours all.
func NewAuthority(issuer string, keys ...Key) *Authority {
	cache, _ := lru.New[string, verified](rememberedTokens) // It fails only for a size below 1.
	return &Authority{issuer: issuer, keys: keys, verified: cache}
}

// KeySet returns what other services need to verify tokens.
func (a *Authority) KeySet(now time.Time) (set KeySet) {
	for _, key := range a.keys {
		if now.Before(key.until) {
			set.Keys = append(set.Keys, key.public)
		}
	}
	return set
}

// Issue returns a token for a login in its present state.
func (a *Authority) Issue(app string, login *record.LoginState, now time.Time) (token string, expires time.Time, err error) {
	expires = now.Add(Lifetime).Truncate(time.Second)
	unsigned := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims{
		RegisteredClaims: jwt.RegisteredClaims{
			ID:        rand.Text(),
			Issuer:    a.issuer,
			Subject:   strconv.FormatUint(login.Person.ProfileId, 10),
			Audience:  jwt.ClaimStrings{app},
			IssuedAt:  jwt.NewNumericDate(now),
			ExpiresAt: jwt.NewNumericDate(expires),
		},
		Login:  login.Person.Login,
		Device: login.Person.Kind == v1.SubjectKind_SUBJECT_KIND_DEVICE,
		Epoch:  login.Epoch,
	})
	unsigned.Header["kid"] = a.keys[0].public.ID
	token, err = unsigned.SignedString(a.keys[0].private)
	return token, expires, err
}

// Verify returns who a token says its holder is; the result must not be changed.
// Whether the token has been ended is for the login's registry to say.
func (a *Authority) Verify(token string, now time.Time) (*record.Caller, error) {
	known, is := a.verified.Get(token)
	if !is {
		var err error
		if known, err = a.parse(token, now); err != nil {
			return nil, err
		}
		a.verified.Add(token, known)
	}
	if !now.Before(known.expires) {
		return nil, errExpired
	}
	return known.caller, nil
}

func (a *Authority) parse(token string, now time.Time) (verified, error) {
	var said claims
	var signer Key
	findKey := func(parsed *jwt.Token) (any, error) {
		for _, signer = range a.keys {
			if parsed.Header["kid"] == signer.public.ID {
				return signer.private.Public(), nil
			}
		}
		return nil, errInvalid
	}
	_, err := jwt.ParseWithClaims(token, &said, findKey,
		jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}), jwt.WithIssuer(a.issuer), jwt.WithExpirationRequired(),
		jwt.WithStrictDecoding(), jwt.WithTimeFunc(func() time.Time { return now }))
	if errors.Is(err, jwt.ErrTokenExpired) {
		return verified{}, errExpired
	}
	profile, badSubject := strconv.ParseUint(said.Subject, 10, 64)
	if err != nil || badSubject != nil || len(said.Audience) != 1 {
		return verified{}, errInvalid
	}
	person := &record.Person{ProfileId: profile, Login: said.Login, Kind: v1.SubjectKind_SUBJECT_KIND_USER}
	if said.Device {
		person.Kind = v1.SubjectKind_SUBJECT_KIND_DEVICE
	}
	return verified{&record.Caller{Person: person, App: said.Audience[0], Epoch: said.Epoch}, slices.MinFunc([]time.Time{said.ExpiresAt.Time, signer.until}, time.Time.Compare)}, nil
}
