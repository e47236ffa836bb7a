// Package libtext_test provokes from each library the text that package libtext looks for.
package libtext_test

import (
	"encoding/json"
	"errors"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"strings"
	"syscall"
	"testing"

	openid "github.com/coreos/go-oidc/v3/oidc"
	"github.com/wneessen/go-mail"
	"go.yaml.in/yaml/v3"
	"golang.org/x/oauth2"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/internal/libtext"
)

func expect[Value comparable](t *testing.T, said any, got, want Value) {
	t.Helper()
	if got != want {
		t.Errorf("the library has said %q, which was read as %v, not %v", said, got, want)
	}
}

func TestDecoders(t *testing.T) {
	err := protojson.UnmarshalOptions{RecursionLimit: 2}.Unmarshal([]byte(`[[[[[]]]]]`), new(structpb.Value))
	expect(t, err, libtext.IsProtobufTooDeep(err), true)
	expect(t, err, libtext.ProtobufCause(err), "exceeded max recursion depth")

	decoder := json.NewDecoder(strings.NewReader(`{"a":1}`))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(new(struct{}))
	expect(t, err, libtext.JSONCause(err), `unknown field "a"`)

	err = yaml.Unmarshal([]byte("a: *b"), new(yaml.Node))
	anchor, _ := libtext.UnknownYAMLAnchor(err)
	expect(t, err, anchor, "b")
	expect(t, err, "yaml: "+libtext.YAMLCause(err), err.Error())
}

func TestAPortInUseAndARefusedUserInfo(t *testing.T) {
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	_, err := net.Listen("tcp", server.Listener.Addr().String())
	expect(t, err, libtext.IsPortInUse(errors.New(err.Error())), true)

	provider := (&openid.ProviderConfig{UserInfoURL: server.URL}).NewProvider(t.Context())
	_, err = provider.UserInfo(t.Context(), oauth2.StaticTokenSource(new(oauth2.Token)))
	expect(t, err, libtext.UserInfoStatus(err), http.StatusNotFound)
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

// outOfFiles fails its first Accept.
type outOfFiles struct {
	net.Listener
	hasFailed bool
}

func (l *outOfFiles) Accept() (net.Conn, error) {
	if l.hasFailed {
		return l.Listener.Accept()
	}
	l.hasFailed = true
	return nil, &net.OpError{Op: "accept", Err: syscall.EMFILE}
}

func TestTheHTTPServersLog(t *testing.T) {
	lines := make(logLines, 8)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("oops") }))
	server.Listener, server.Config.ErrorLog = &outOfFiles{Listener: server.Listener}, log.New(lines, "", 0)
	server.Start()
	defer server.Close()
	if response, err := server.Client().Get(server.URL); err == nil {
		t.Fatal(response.Status, response.Body.Close())
	}
	for range 2 {
		line := <-lines
		expect(t, line, libtext.IsHTTPServerFault([]byte(line)), true)
	}
}

func TestTheDetailsOfAFailedMail(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	go refuseRecipients(listener)
	client, err := mail.NewClient("127.0.0.1", mail.WithPort(listener.Addr().(*net.TCPAddr).Port),
		mail.WithTLSPolicy(mail.NoTLS))
	message := mail.NewMsg()
	if err := errors.Join(err, message.From("from@example.com"), message.To("to@example.com")); err != nil {
		t.Fatal(err)
	}
	err = client.DialAndSend(message)
	reply := libtext.WithoutMailDetails(err.Error())
	expect(t, err, strings.Contains(reply, "no such user") && !strings.Contains(reply, "to@example.com"), true)
}

func refuseRecipients(listener net.Listener) {
	connection, err := listener.Accept()
	if err != nil {
		return
	}
	defer func() { _ = connection.Close() }()
	text := textproto.NewConn(connection)
	for reply := "220 ready"; text.PrintfLine("%s", reply) == nil; {
		line, err := text.ReadLine()
		switch {
		case err != nil:
			return
		case strings.HasPrefix(line, "RCPT"):
			reply = "550 no such user"
		default:
			reply = "250 ok"
		}
	}
}
