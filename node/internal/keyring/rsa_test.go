package keyring

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
)

func keyringOf(t *testing.T, text string) *Keyring {
	t.Helper()
	keys, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

// Nodes of two releases run side by side during an upgrade, and must make the same key.
func TestAClusterKeyAlwaysYieldsTheSameRSAKey(t *testing.T) {
	key := keyringOf(t, keyPrefix+strings.Repeat("A", 43)).RSASigningKey(0)
	const want = "1db2962ecf8d8cee2cc099d8269dcc5377eeace257f1e058aa903d7d5dafad31"
	if got := fmt.Sprintf("%x", sha256.Sum256(key.N.Bytes())); got != want {
		t.Errorf("the modulus has the hash %s, want %s", got, want)
	}
}

func TestRSAKeysAreSoundAndShareNoPrime(t *testing.T) {
	one, other := keyringOf(t, Generate()), keyringOf(t, Generate())
	primes, digest := map[string]bool{}, sha256.Sum256([]byte("a token"))
	for _, key := range []*rsa.PrivateKey{one.RSASigningKey(0), one.RSASigningKey(1), other.RSASigningKey(0)} {
		if err := key.Validate(); err != nil || key.N.BitLen() != 2048 {
			t.Fatalf("a key of %d bits: %v", key.N.BitLen(), err)
		}
		signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
		if err != nil || rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, digest[:], signature) != nil {
			t.Fatalf("its signature does not hold: %v", err)
		}
		for _, prime := range key.Primes {
			primes[prime.String()] = true
		}
	}
	if len(primes) != 6 {
		t.Errorf("three keys have %d primes between them", len(primes))
	}
}
