package pages_test

import (
	"io"
	"mime"
	"mime/multipart"
	"net"
	netmail "net/mail"
	"regexp"
	"testing"

	"github.com/emersion/go-smtp"

	"github.com/tenantry/tenantry/tests/rig"
)

type mail struct{ text, html string }

func (m mail) link() string { return regexp.MustCompile(`https?://\S+`).FindString(m.text) }
func (m mail) code() string { return regexp.MustCompile(`Code +(\S+)`).FindStringSubmatch(m.text)[1] }

func startMailServer(t *testing.T) (url string, mailbox chan mail) {
	mailbox = make(chan mail, 10)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return delivery(mailbox), nil }))
	listener := rig.Call(net.Listen("tcp", "127.0.0.1:0")).OK(t)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return "smtp://" + listener.Addr().String() + "?from=tenantry@example.com", mailbox
}

type delivery chan<- mail

func (delivery) Mail(string, *smtp.MailOptions) error { return nil }
func (delivery) Rcpt(string, *smtp.RcptOptions) error { return nil }
func (delivery) Reset()                               {}
func (delivery) Logout() error                        { return nil }

func (d delivery) Data(content io.Reader) error {
	message, err := netmail.ReadMessage(content)
	if err != nil {
		return err
	}
	_, parameters, err := mime.ParseMediaType(message.Header.Get("Content-Type"))
	if err != nil {
		return err
	}
	var got mail
	parts := multipart.NewReader(message.Body, parameters["boundary"])
	for _, body := range []*string{&got.text, &got.html} {
		part, err := parts.NextPart()
		if err != nil {
			return err
		}
		decoded, err := io.ReadAll(part)
		if err != nil {
			return err
		}
		*body = string(decoded)
	}
	d <- got
	return nil
}
