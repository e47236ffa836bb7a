package node

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/tenantry/tenantry/internal/textfile"
)

// certificateFiles follows a certificate that is renewed in place.
type certificateFiles struct {
	config Config
	mutex  sync.Mutex
	pair   *tls.Certificate
	// seen is what the two files were at the last look; nil for one that was missing.
	seen [2]fs.FileInfo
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
	var found [2]fs.FileInfo
	for i, path := range []string{f.config.TLSCert, f.config.TLSKey} {
		if info, err := os.Stat(path); err == nil {
			found[i] = info
		}
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if !slices.EqualFunc(found[:], f.seen[:], isUnchanged) {
		f.seen = found
		if f.load() != nil {
			f.config.Logger.Warn("the TLS files have changed and do not make a pair; " +
				"the earlier certificate stays in use")
		}
	}
	return f.pair, nil
}

// isUnchanged does not go by the time alone, which a file that is moved into place can share with the one that it
// replaces.
func isUnchanged(now, before fs.FileInfo) bool {
	if now == nil || before == nil {
		return now == before
	}
	return os.SameFile(now, before) && now.ModTime().Equal(before.ModTime())
}
