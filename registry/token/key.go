package token

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math/big"
	"time"
)

// Key is a signing key.
type Key struct {
	private crypto.Signer
	public  JWK
	until   time.Time
}

// JWK is a public key as RFC 7518 and RFC 8037 spell it.
type JWK struct {
	Type      string `json:"kty"`
	Curve     string `json:"crv,omitempty"`
	X         string `json:"x,omitempty"`
	Modulus   string `json:"n,omitempty"`
	Exponent  string `json:"e,omitempty"`
	ID        string `json:"kid"`
	Use       string `json:"use"`
	Algorithm string `json:"alg"`
}

// KeySet is a JWKS.
type KeySet struct {
	Keys []JWK `json:"keys"`
}

var encode = base64.RawURLEncoding.EncodeToString

// thumbprint takes a key as RFC 7638 orders its members.
func thumbprint(canonical string) string {
	hash := sha256.Sum256([]byte(canonical))
	return encode(hash[:])
}

// NewKey returns a key whose tokens hold no longer than until a time.
func NewKey(private ed25519.PrivateKey, until time.Time) Key {
	x := encode(private.Public().(ed25519.PublicKey))
	id := thumbprint(fmt.Sprintf(`{"crv":"Ed25519","kty":"OKP","x":%q}`, x))
	return Key{private, JWK{Type: "OKP", Curve: "Ed25519", X: x, ID: id, Use: "sig", Algorithm: "EdDSA"}, until}
}

// NewRSAKey is like [NewKey], for RS256.
func NewRSAKey(private *rsa.PrivateKey, until time.Time) Key {
	n, e := encode(private.N.Bytes()), encode(big.NewInt(int64(private.E)).Bytes())
	id := thumbprint(fmt.Sprintf(`{"e":%q,"kty":"RSA","n":%q}`, e, n))
	return Key{private, JWK{Type: "RSA", Modulus: n, Exponent: e, ID: id, Use: "sig", Algorithm: "RS256"}, until}
}
