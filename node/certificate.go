package node

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/tenantry/tenantry/internal/textfile"
)

// certificateFiles follows a certificate that is renewed in place.
type certificateFiles struct {
	config  Config
	mutex   sync.Mutex
	pair    *tls.Certificate
	changed [2]time.Time
}

func (f *certificateFiles) load() error {
	certificate, unreadCertificate := textfile.Read(f.config.TLSCert)
	key, unreadKey := textfile.Read(f.config.TLSKey)
	pair, err := tls.X509KeyPair([]byte(certificate), []byte(key))
	if err = cmp.Or(unreadCertificate, unreadKey, err); err != nil {
		return fmt.Errorf("cannot use the TLS certificate %s and key %s: %w", f.config.TLSCert, f.config.TLSKey, err)
	}
	f.pair = &pair
	return nil
}

func (f *certificateFiles) current(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	var changed [2]time.Time
	for i, path := range []string{f.config.TLSCert, f.config.TLSKey} {
		if info, err := os.Stat(path); err == nil {
			changed[i] = info.ModTime()
		}
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if changed != f.changed {
		if f.changed = changed; f.load() != nil {
			f.config.Logger.Warn("the TLS files have changed and do not make a pair; the earlier certificate stays in use")
		}
	}
	return f.pair, nil
}
