package node

import (
	"log/slog"
	"net"
	"strings"
	"testing"
)

func TestAnOpenPortWithoutTLSGetsAWarning(t *testing.T) {
	for _, c := range []struct {
		host, certificate string
		warned            bool
	}{{"127.0.0.1", "", false}, {"::1", "", false}, {"::", "", true}, {"192.0.2.1", "", true}, {"::",
		"cert.pem", false}} {
		var log strings.Builder
		warnIfExposed(Config{TLSCert: c.certificate, Logger: slog.New(slog.NewTextHandler(&log, nil))},
			&net.TCPAddr{IP: net.ParseIP(c.host)})
		if strings.Contains(log.String(), "without TLS") != c.warned {
			t.Errorf("%+v: the log has %q", c, log.String())
		}
	}
}
