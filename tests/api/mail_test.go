package api_test

import (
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

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// postOffice is a real SMTP server.
type postOffice struct {
	address string
	tls     *tls.Config
	// putOff is the number of recipients that it has yet to refuse for now.
	putOff  atomic.Int64
	letters chan letter
}

type letter struct {
	to, user, subject, body string
	encrypted               bool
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
	case s.office.putOff.Add(-1) >= 0:
		return &smtp.SMTPError{Code: 451, Message: "try later"}
	}
	return nil
}

func (s *session) Data(content io.Reader) error {
	message, err := netmail.ReadMessage(content)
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
		return &session{letter{encrypted: encrypted}, p}, nil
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

func invite(t *testing.T, ann *rig.User, workspace uint64, login string) string {
	return rig.Call(ann.CreateInvite(t.Context(), &v1.CreateInviteRequest{WorkspaceId: workspace, Login: login, Role: v1.Role_ROLE_READ})).OK(t).Code
}

func awaitMails(t *testing.T, n *rig.Node, pending uint64) {
	rig.Eventually(t, "so many mails are pending", func() bool {
		return rig.Call(n.System.GetClusterStatus(t.Context(), &v1.GetClusterStatusRequest{})).OK(t).PendingMails == pending
	})
}

func TestAnInviteGoesOutOverTLS(t *testing.T) {
	for _, scheme := range []string{"smtp", "smtps"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			n, office := startWithMail(t, scheme+"://postman:p%%40ss@%s?from=invites@example.com")
			office.open(t, scheme)
			ann := n.User("ann")
			acme := ann.Workspace("Café <b>=?")
			code := invite(t, ann, acme, "Bob@Example.com")
			got := <-office.letters
			rig.Equal(t, fmt.Sprint(got.to, " ", got.user, " ", got.encrypted), "bob@example.com postman:p@ss true")
			rig.Contains(t, got.subject, "Café <b>=?")
			rig.Contains(t, got.body, code, fmt.Sprint(acme), `"ann"`)
		})
	}
}

func TestMailOutlastsAServerThatIsDownAndARestart(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s")
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	invite(t, ann, acme, "no-address")
	invite(t, ann, acme, "unknown@example.com")
	invite(t, ann, acme, "bob@example.com") // Replaced before it could go out.
	code := invite(t, ann, acme, "bob@example.com")
	ann.Child(acme, "Other flows go on")
	n.Settle()
	awaitMails(t, n, 2)

	n.Restart()
	office.tls = nil
	office.putOff.Store(2)
	office.open(t, "smtp")
	awaitMails(t, n, 0)
	rig.Equal(t, len(office.letters), 1)
	rig.Contains(t, (<-office.letters).body, code)
}

func TestABadSMTPURLIsRefusedWithoutQuotingIt(t *testing.T) {
	for _, url := range []string{"mail.example.com:25", "smtp://ann:hunter2%zz@127.0.0.1", "smtp://ann:hunter2@127.0.0.1?form=a@b"} {
		n := rig.Prepare(t)
		n.Config.SMTPURL = url
		_, err := n.TryStart()
		rig.Call(0, err).Fails(t, "SMTP URL")
		rig.Equal(t, strings.Contains(err.Error(), "hunter2"), false)
	}
}

func TestOnlySoManyMailsWait(t *testing.T) {
	t.Parallel()
	n, _ := startWithMail(t, "smtp://%s")
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	n.Settle()
	n.Tuning.Limits.Outbox = 1
	n.Restart()
	invite(t, ann, acme, "bob@example.com")
	direct := rig.Call(client.New(client.Config{Servers: []string{n.URL()}, Token: ann.Bearer, Patience: -1})).OK(t)
	rig.Call(direct.CreateInvite(t.Context(), &v1.CreateInviteRequest{WorkspaceId: acme, Login: "cat@example.com", Role: v1.Role_ROLE_READ})).Refused(t, reason.Overloaded, "mails")
}
