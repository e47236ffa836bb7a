package keyring

import (
	"crypto/rsa"
	"fmt"
	"math/big"
	"sync"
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
		suitsExponent := new(big.Int).Mod(candidate, big.NewInt(rsaExponent)).Int64() != 1
		if suitsExponent && !hasSmallFactor(candidate) && candidate.ProbablyPrime(rounds) {
			return candidate
		}
	}
}

// hasSmallFactor spares ProbablyPrime about half of the candidates on which it would spend an exponentiation.
func hasSmallFactor(candidate *big.Int) bool {
	return new(big.Int).GCD(nil, nil, smallPrimesProduct(), candidate).BitLen() > 1
}

var smallPrimesProduct = sync.OnceValue(func() *big.Int {
	product := big.NewInt(1)
	var isComposite [4096]bool
	for n := 2; n < len(isComposite); n++ {
		if isComposite[n] {
			continue
		}
		product.Mul(product, big.NewInt(int64(n)))
		for multiple := n * n; multiple < len(isComposite); multiple += n {
			isComposite[multiple] = true
		}
	}
	return product
})
