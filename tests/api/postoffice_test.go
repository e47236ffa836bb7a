package api_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"mime"
	"mime/quotedprintable"
	"net"
	netmail "net/mail"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/tenantry/tenantry/tests/rig"
)

// postOffice is a real SMTP server.
type postOffice struct {
	address string
	tls     *tls.Config
	// putOff is the number of recipients that it has yet to refuse for now.
	putOff  atomic.Int64
	letters chan letter
	// denied has it refuse to relay.
	denied atomic.Bool
}

type letter struct {
	to, user, greeting, subject, body string
	raw                               []byte
	encrypted                         bool
}

type session struct {
	letter
	office *postOffice
}

func (s *session) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *session) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		s.user = user + ":" + password
		return nil
	}), nil
}

func (s *session) Mail(string, *smtp.MailOptions) error { return nil }
func (s *session) Reset()                               {}
func (s *session) Logout() error                        { return nil }

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	switch s.to = to; {
	case to == "unknown@example.com":
		return &smtp.SMTPError{Code: 550, Message: "no such mailbox"}
	case s.office.denied.Load():
		return &smtp.SMTPError{Code: 554, EnhancedCode: smtp.EnhancedCode{5, 7, 1}, Message: "relay access denied"}
	case strings.HasPrefix(to, "busy") || s.office.putOff.Add(-1) >= 0:
		return &smtp.SMTPError{Code: 451, Message: "try later"}
	}
	return nil
}

func (s *session) Data(content io.Reader) error {
	s.raw, _ = io.ReadAll(content)
	message, err := netmail.ReadMessage(bytes.NewReader(s.raw))
	if err != nil {
		return err
	}
	body, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	s.subject, _ = new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
	s.body = string(body)
	s.office.letters <- s.letter
	return err
}

func (p *postOffice) open(t *testing.T, scheme string) {
	server := smtp.NewServer(smtp.BackendFunc(func(connection *smtp.Conn) (smtp.Session, error) {
		_, encrypted := connection.TLSConnectionState()
		return &session{letter{encrypted: encrypted, greeting: connection.Hostname()}, p}, nil
	}))
	server.TLSConfig, server.ErrorLog = p.tls, slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	listener := rig.Call(net.Listen("tcp", p.address)).OK(t)
	if scheme == "smtps" {
		listener = tls.NewListener(listener, p.tls)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
}

func startWithMail(t *testing.T, url string) (*rig.Node, *postOffice) {
	certificate := rig.NewCertificate(t)
	office := &postOffice{address: rig.Reserve(t).API, tls: &tls.Config{Certificates: []tls.Certificate{certificate.Pair}}, letters: make(chan letter, 10)}
	n := rig.Prepare(t)
	n.Config.SMTPURL, n.Tuning.MailRoots = fmt.Sprintf(url, office.address), certificate.Roots
	return n.Start(), office
}
