package node

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"log"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/tenantry/tenantry/internal/libtext"
)

const (
	// Calls that are under way get this long to end when the node is closed.
	drainTimeout = 5 * time.Second
	// A caller has this long for its headers, its whole request, and its answer, which may wait a minute for a flow.
	headerTimeout  = 10 * time.Second
	readTimeout    = 20 * time.Second
	writeTimeout   = 90 * time.Second
	idleTimeout    = 2 * time.Minute
	maxHeaderBytes = 16 << 10
)

// listenToCallers opens the API's port. The TLS configuration is nil without a certificate.
func (in *instance) listenToCallers() (_ *connectionLimit, security *tls.Config, err error) {
	n, scheme := in.node, "http"
	if n.config.TLSCert != "" {
		files := &certificateFiles{config: n.config}
		if err := files.load(); err != nil {
			return nil, nil, err
		}
		scheme, security = "https", &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: files.current}
	}
	listener, err := listen("the API", n.listen)
	if err != nil {
		return nil, nil, err
	}
	n.listen, in.url = listener.Addr().String(), urlOf(scheme, listener)
	warnIfExposed(n.config, listener.Addr().(*net.TCPAddr))
	return &connectionLimit{Listener: listener, spareFiles: n.data.SpareFiles}, security, nil
}

func warnIfExposed(config Config, address *net.TCPAddr) {
	if config.TLSCert == "" && !address.IP.IsLoopback() {
		config.Logger.Warn(
			"the API listens beyond this machine without TLS, so passwords and tokens travel in the clear: "+
				"give it a certificate, or put a proxy with one before it", "address", address.String())
	}
}

func (in *instance) serve(listener *connectionLimit, security *tls.Config, handler http.Handler) {
	var handling sync.RWMutex // Closing a server does not wait for its handlers.
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if handling.TryRLock() {
				defer handling.RUnlock()
				handler.ServeHTTP(w, r)
			} else {
				panic(http.ErrAbortHandler)
			}
		}),
		TLSConfig:         security,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          log.New(httpLog{in.node.config.Logger}, "", 0),
		ConnState:         listener.noteState,
		Protocols:         new(http.Protocols),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetHTTP2(true)
	server.Protocols.SetUnencryptedHTTP2(security == nil) // For gRPC without TLS.
	serve := server.Serve
	if security != nil {
		serve = func(listener net.Listener) error { return server.ServeTLS(listener, "", "") }
	}
	go func() {
		if err := serve(listener); !errors.Is(err, http.ErrServerClosed) {
			in.fail(err)
		}
	}()
	in.undo = append(in.undo, func() error {
		defer handling.Lock()
		in.service.Drain()
		if in.isAbrupt() { // No call can succeed any more.
			return server.Close()
		}
		in.members.Resign()
		grace, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		if err := server.Shutdown(grace); err != nil {
			return server.Close()
		}
		return nil
	})
}

// httpLog keeps what callers do wrong, such as a failed handshake, at debug level.
type httpLog struct{ logger *slog.Logger }

func (l httpLog) Write(line []byte) (int, error) {
	level := slog.LevelDebug
	if libtext.IsHTTPServerFault(line) {
		level = slog.LevelError
	}
	l.logger.Log(context.Background(), level, "the HTTP server reports", "what", string(bytes.TrimSpace(line)))
	return len(line), nil
}
