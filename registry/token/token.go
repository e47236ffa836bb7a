// Package token issues and verifies the JWTs of logins.
//
// It is not API.
package token

import (
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"sync"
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
	errInvalid = reason.TokenInvalid.Errorf(
		"the token is not one of this cluster's, or its key has been replaced: sign in again")
	errExpired = reason.TokenInvalid.Errorf("the token has expired: sign in again")
	errNoKeys  = reason.PartitionUnavailable.Errorf(
		"this node has not heard of the app's signing keys yet: retry shortly")
)

type claims struct {
	jwt.RegisteredClaims
	Login   string `json:"login"`
	Device  bool   `json:"device,omitempty"`
	Epoch   uint64 `json:"epoch"`
	Session uint64 `json:"sid,omitempty,string"`
}

// Config is what an authority signs with. Of each list of keys it signs with the first, and honours all.
type Config struct {
	Issuer string
	Keys   []Key
	// RSAIssuer is the issuer of RS256 tokens. RSAKeys is called only when they are needed, since making them is slow.
	RSAIssuer string
	RSAKeys   func() []Key
}

// Authority signs for one cluster.
type Authority struct {
	config   Config
	verified *lru.Cache[string, verified]
}

type verified struct {
	caller  *record.Caller
	expires time.Time
}

// NewAuthority returns an authority.
func NewAuthority(config Config) *Authority {
	cache, _ := lru.New[string, verified](rememberedTokens) // It fails only for a size below 1.
	config.RSAKeys = sync.OnceValue(config.RSAKeys)
	return &Authority{config: config, verified: cache}
}

// KeySet returns what other services need to verify tokens.
func (a *Authority) KeySet(now time.Time) (set KeySet) {
	for _, key := range slices.Concat(a.config.Keys, a.config.RSAKeys()) {
		if now.Before(key.until) {
			set.Keys = append(set.Keys, key.public)
		}
	}
	return set
}

// Issue returns a token that lasts its lifetime, or to the end of its session.
func (a *Authority) Issue(
	grant *record.SessionGrant, algorithm v1.TokenAlgorithm,
) (token string, expires time.Time, err error) {
	login, issuedAt := grant.Login, grant.IssuedAt.AsTime()
	expires = issuedAt.Add(Lifetime).Truncate(time.Second)
	if grant.EndsAt != nil && grant.EndsAt.AsTime().Before(expires) {
		expires = grant.EndsAt.AsTime().Add(time.Second - 1).Truncate(time.Second)
	}
	issuer, keys := a.config.Issuer, a.config.Keys
	if algorithm == v1.TokenAlgorithm_TOKEN_ALGORITHM_RS256 {
		issuer, keys = a.config.RSAIssuer, a.config.RSAKeys()
	}
	if len(keys) == 0 {
		return "", expires, errNoKeys
	}
	unsigned := jwt.NewWithClaims(jwt.GetSigningMethod(keys[0].public.Algorithm), claims{
		RegisteredClaims: jwt.RegisteredClaims{
			ID:        rand.Text(),
			Issuer:    issuer,
			Subject:   strconv.FormatUint(login.Person.ProfileId, 10),
			Audience:  jwt.ClaimStrings{login.App},
			IssuedAt:  jwt.NewNumericDate(issuedAt),
			ExpiresAt: jwt.NewNumericDate(expires),
		},
		Login:   login.Person.Login,
		Device:  login.Person.Kind == v1.SubjectKind_SUBJECT_KIND_DEVICE,
		Epoch:   login.Epoch,
		Session: grant.SessionId,
	})
	unsigned.Header["kid"] = keys[0].public.ID
	token, err = unsigned.SignedString(keys[0].private)
	return token, expires, err
}

// Verify returns who a token says its holder is; the result must not be changed.
// Whether the token has been ended is for the login's registry to say.
func (a *Authority) Verify(token string, now time.Time) (*record.Caller, error) {
	known, is := a.verified.Get(token)
	if !is {
		var err error
		known, err = a.parse(token, now)
		if err != nil {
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
		keys := a.config.Keys
		// Its issuer is a URL, which may have changed. The key is proof enough.
		if parsed.Method == jwt.SigningMethodRS256 {
			keys = a.config.RSAKeys()
		} else if said.Issuer != a.config.Issuer {
			return nil, errInvalid
		}
		for _, signer = range keys {
			if parsed.Header["kid"] == signer.public.ID {
				return signer.private.Public(), nil
			}
		}
		return nil, errInvalid
	}
	_, err := jwt.ParseWithClaims(token, &said, findKey,
		jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg(), jwt.SigningMethodRS256.Alg()}),
		jwt.WithExpirationRequired(),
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
	caller := &record.Caller{Person: person, App: said.Audience[0], Epoch: said.Epoch, SessionId: said.Session}
	return verified{caller, slices.MinFunc([]time.Time{said.ExpiresAt.Time, signer.until}, time.Time.Compare)}, nil
}
