package keyring

import (
	"crypto/rsa"
	"fmt"
	"math/big"
)

const (
	rsaPrimeBytes = 128
	rsaExponent   = 65537
)

// RSASigningKey is like [Keyring.SigningKey], for RS256. It takes about a tenth of a second.
// The standard library cannot make the same key twice, which every node has to.
func (k *Keyring) RSASigningKey(generation uint32) *rsa.PrivateKey {
	p, q := k.derivePrime(fmt.Sprint("rsa p ", generation)), k.derivePrime(fmt.Sprint("rsa q ", generation))
	one := big.NewInt(1)
	totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
	key := &rsa.PrivateKey{
		PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: rsaExponent},
		D:         new(big.Int).ModInverse(big.NewInt(rsaExponent), totient),
		Primes:    []*big.Int{p, q},
	}
	key.Precompute()
	return key
}

// derivePrime draws every candidate afresh, so that all primes are equally likely.
func (k *Keyring) derivePrime(purpose string) *big.Int {
	const rounds = 20
	for draw := 0; ; draw++ {
		bytes := k.deriveBytes(fmt.Sprint(purpose, " ", draw), rsaPrimeBytes)
		bytes[0] |= 0b1100_0000 // So that the product of two has all 2,048 bits.
		bytes[rsaPrimeBytes-1] |= 1
		candidate := new(big.Int).SetBytes(bytes)
		if new(big.Int).Mod(candidate, big.NewInt(rsaExponent)).Int64() != 1 && candidate.ProbablyPrime(rounds) {
			return candidate
		}
	}
}
