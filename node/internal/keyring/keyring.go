// Package keyring derives every secret of a cluster from its one cluster key.
//
// It is not API.
package keyring

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"math/big"
	"strings"
	"sync"
	"time"
)

// The prefixes let a person, or a scanner for leaked secrets, tell what they are looking at.
const (
	keyPrefix = "tenantry-key-"
	// SystemTokenPrefix starts every system token.
	SystemTokenPrefix = "tenantry-system-"
)

const secretLength = 32

var encoding = base64.RawURLEncoding.Strict()

// Keyring holds a cluster key. The purposes from which it derives secrets are part of the storage format.
type Keyring struct {
	key    []byte
	macs   sync.Pool // Of hash.Hash, keyed for fingerprints.
	sealer cipher.AEAD
}

// Generate returns the text of a new cluster key.
func Generate() string {
	key := make([]byte, secretLength)
	_, _ = rand.Read(key) // It never fails.
	return keyPrefix + encoding.EncodeToString(key)
}

// Parse reads the text of a cluster key.
func Parse(text string) (*Keyring, error) {
	encoded, prefixed := strings.CutPrefix(text, keyPrefix)
	key, err := encoding.DecodeString(encoded)
	if !prefixed || err != nil || len(key) != secretLength {
		return nil, errors.New("it is not a cluster key")
	}
	k := &Keyring{key: key}
	secret := k.derive("fingerprint")
	k.macs.New = func() any { return hmac.New(sha256.New, secret) }
	block, err := aes.NewCipher(k.derive("sealing"))
	if err == nil {
		k.sealer, err = cipher.NewGCMWithRandomNonce(block)
	}
	return k, err
}

func (k *Keyring) derive(purpose string) []byte { return k.deriveBytes(purpose, secretLength) }

func (k *Keyring) deriveBytes(purpose string, length int) []byte {
	secret, _ := hkdf.Expand(sha256.New, k.key, purpose, length) // It fails only for lengths above 8,160.
	return secret
}

// Check returns a value that tells this key from another and gives nothing away.
func (k *Keyring) Check() []byte { return k.derive("check") }

// SystemToken returns the token of System after so many rotations.
func (k *Keyring) SystemToken(generation uint32) string {
	return SystemTokenPrefix + encoding.EncodeToString(k.derive(fmt.Sprint("system token ", generation)))
}

// SigningKey returns the key that signs the tokens of logins after so many rotations.
func (k *Keyring) SigningKey(generation uint32) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(k.derive(fmt.Sprint("signing ", generation)))
}

// Fingerprint returns a keyed hash of the parts, from which nobody without the key can guess a password in them.
func (k *Keyring) Fingerprint(parts ...string) []byte {
	joined := make([]byte, 0, 256)
	for _, part := range parts {
		joined = append(binary.AppendUvarint(joined, uint64(len(part))), part...)
	}
	mac := k.macs.Get().(hash.Hash)
	defer k.macs.Put(mac)
	mac.Reset()
	mac.Write(joined)
	return mac.Sum(nil)[:16]
}

// Seal encrypts a secret that has to be stored and read again.
func (k *Keyring) Seal(secret string) string {
	return encoding.EncodeToString(k.sealer.Seal(nil, nil, []byte(secret), nil))
}

// Unseal fails for what was sealed with another cluster key.
func (k *Keyring) Unseal(sealed string) (string, error) {
	box, err := encoding.DecodeString(sealed)
	if err != nil {
		return "", err
	}
	secret, err := k.sealer.Open(nil, nil, box, nil)
	return string(secret), err
}

// PeerTLS returns mutual TLS, for both directions, that only holders of the cluster key can complete.
// Every node makes the same certificate, and trusts nothing else. The server name says which node is calling.
func (k *Keyring) PeerTLS(node string) (*tls.Config, error) {
	const domain = ".node.tenantry"
	key := ed25519.NewKeyFromSeed(k.derive("peers"))
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		DNSNames:     []string{"*" + domain},
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC),
		KeyUsage:     x509.KeyUsageDigitalSignature,
		ExtKeyUsage:  []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	trusted := x509.NewCertPool()
	trusted.AddCert(certificate)
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		ServerName:   cmp.Or(node, "new") + domain,
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key, Leaf: certificate}},
		RootCAs:      trusted,
		ClientCAs:    trusted,
		ClientAuth:   tls.RequireAndVerifyClientCert,
	}, nil
}
