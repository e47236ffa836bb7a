package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Certificate is a self-signed one for 127.0.0.1.
type Certificate struct {
	Pair              tls.Certificate
	Roots             *x509.CertPool
	CertFile, KeyFile string
}

// NewCertificate makes one.
func NewCertificate(t testing.TB) Certificate {
	t.Helper()
	key := Call(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).OK(t)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotAfter: time.Now().Add(24 * time.Hour),
	}
	public := pem.EncodeToMemory(&pem.Block{
		Type:  "CERTIFICATE",
		Bytes: Call(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)).OK(t),
	})
	private := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: Call(x509.MarshalPKCS8PrivateKey(key)).OK(t)})
	c := Certificate{Call(tls.X509KeyPair(public, private)).OK(t), x509.NewCertPool(), filepath.Join(t.TempDir(),
		"cert.pem"), filepath.Join(t.TempDir(), "key.pem")}
	c.Roots.AppendCertsFromPEM(public)
	Check(t, errors.Join(os.WriteFile(c.CertFile, public, 0o600), os.WriteFile(c.KeyFile, private, 0o600)))
	return c
}
