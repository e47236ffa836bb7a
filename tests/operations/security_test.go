package operations_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/internal/textfile"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func get(t *testing.T, url, token string) string {
	request := rig.Call(http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)).OK(t)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	rig.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	return response.Status + "\n" + string(rig.Call(io.ReadAll(response.Body)).OK(t))
}

func TestMetricsAreForSystem(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	ann.Item(ann.Profile, "Counted")
	rig.Call(ann.GetItem(t.Context(), &v1.GetItemRequest{WorkspaceId: ann.Profile, ItemId: 9})).
		Refused(t, reason.ItemNotFound)
	rig.Call(n.Anonymous.ListLogins(t.Context(), &v1.ListLoginsRequest{})).Refused(t, reason.TokenInvalid)
	rig.Contains(t, get(t, n.URL()+"/metrics", ""), "401")
	rig.Contains(t, get(t, n.URL()+"/metrics", ann.Bearer), "403")
	rig.Contains(t, get(t, n.URL()+"/debug/pprof/heap", ann.Bearer), "403")
	rig.Contains(t, get(t, n.URL()+"/debug/pprof/heap", n.SystemToken()), "200")
	metrics := get(t, n.URL()+"/metrics", n.SystemToken())
	rig.Contains(t, metrics, `tenantry_calls_total{method="CreateItem",reason="OK"} 1`,
		`{method="GetItem",reason="ITEM_NOT_FOUND"} 1`,
		`{method="ListLogins",reason="TOKEN_INVALID"} 1`, `tenantry_call_duration_seconds_count{method="CreateItem"} 1`,
		fmt.Sprintf(`tenantry_raft_has_leader{partition="%d"} 1`, rig.Partitions()))
	page := string(rig.Call(os.ReadFile("../../docs/operations.md")).OK(t)) +
		string(rig.Call(os.ReadFile("../../docs/tasks.md")).OK(t))
	for _, declared := range regexp.MustCompile(`# TYPE (tenantry_\w+)`).FindAllStringSubmatch(metrics, -1) {
		rig.Contains(t, page, "`"+declared[1]+"`")
	}
}

func TestTheAPISpeaksTLSAndFollowsARenewedCertificate(t *testing.T) {
	t.Parallel()
	first, renewed := rig.NewCertificate(t), rig.NewCertificate(t)
	written := time.Now().Add(-time.Hour)
	for _, file := range []string{first.CertFile, first.KeyFile, renewed.CertFile, renewed.KeyFile} {
		rig.Check(t, os.Chtimes(file, written, written)) // As on a file system with coarse times.
	}
	n := rig.Prepare(t)
	n.Config.TLSCert, n.Config.TLSKey = first.CertFile, first.KeyFile
	n.Start()
	call := func(trusting rig.Certificate) error {
		web := &http.Client{
			Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusting.Roots}, ForceAttemptHTTP2: true},
		}
		system := rig.Call(client.New(client.Config{
			Servers: []string{n.URL()}, Token: n.SystemToken(), HTTPClient: web,
		})).OK(t)
		defer system.Close()
		_, err := system.GetApp(t.Context(), &v1.GetAppRequest{})
		return err
	}
	rig.Check(t, call(first))
	rig.Call(0, call(renewed)).Fails(t, "certificate")
	rig.Contains(t, get(t, "http://"+n.Config.Listen+"/readyz", ""), "400")
	rig.Check(t, errors.Join(os.Rename(renewed.CertFile, first.CertFile), os.Rename(renewed.KeyFile, first.KeyFile)))
	rig.Check(t, call(renewed))

	rewritten := rig.NewCertificate(t)
	for from, to := range map[string]string{rewritten.CertFile: first.CertFile, rewritten.KeyFile: first.KeyFile} {
		rig.Check(t, os.WriteFile(to, rig.Call(os.ReadFile(from)).OK(t), 0o600))
	}
	rig.Check(t, call(rewritten))
}

func TestKeysAreRotatedOnEveryNode(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := rig.Start(t).Grow(3)
	first, last := nodes[0], nodes[2]
	works := func(token string) bool {
		_, err := last.Anonymous.As(token).GetLogin(t.Context(), &v1.GetLoginRequest{Login: "ann"})
		return err == nil
	}
	old := first.User("ann").Bearer
	keyed := client.WithIdempotencyKey(t.Context(), "k")
	for range 2 { // A retry rotates no further, which would end the old token.
		rig.Call(first.System.RotateKeys(keyed, &v1.RotateKeysRequest{SigningKey: true})).OK(t)
	}
	rig.Call(last.System.RotateKeys(keyed, &v1.RotateKeysRequest{SystemToken: true})).Refused(t, reason.KeyReused)
	current := first.SignedIn("", "ann").Bearer
	header := func(token string) string { return strings.Split(token, ".")[0] }
	rig.Equal(t, []bool{works(old), works(current), header(old) == header(current)}, []bool{true, true, false})

	session := rig.Call(first.System.IssueToken(t.Context(), &v1.IssueTokenRequest{Login: "ann", Remember: true})).OK(t)
	oldSystem := first.SystemToken()
	rotated := rig.Call(first.System.RotateKeys(t.Context(), &v1.RotateKeysRequest{
		SystemToken: true, SigningKey: true, EndTokens: true,
	})).OK(t)
	last.Restart()
	rig.Equal(t, []bool{works(old), works(current), works(oldSystem), works(rotated.SystemToken)},
		[]bool{false, false, false, true})
	rig.Call(last.Anonymous.RefreshSession(t.Context(), &v1.RefreshSessionRequest{RefreshToken: session.RefreshToken})).
		Refused(t, reason.TokenInvalid)
	rig.Equal(t, rig.Call(textfile.ReadSecret(filepath.Join(nodes[1].Config.DataDir, node.SystemTokenFile))).OK(t),
		rotated.SystemToken)
}

func TestAnEndedSessionFailsOnEveryNode(t *testing.T) {
	t.Parallel()
	nodes := rig.Start(t).Grow(2)
	nodes[0].User("ann")
	signIn := func() *client.Client {
		return nodes[1].Anonymous.As(rig.Call(
			nodes[0].System.IssueToken(t.Context(), &v1.IssueTokenRequest{Login: "ann", Remember: true})).OK(t).Token)
	}
	ended, other := signIn(), signIn()
	rig.Contains(t, rig.All(t, ended.Sessions(t.Context(), &v1.ListSessionsRequest{}))[0].UserAgent, "connect-go")
	rig.Call(nodes[0].System.EndSession(t.Context(), &v1.EndSessionRequest{Login: "ann", SessionId: 1})).OK(t)
	rig.Eventually(t, "the token has ended", func() bool {
		_, err := ended.ListJoinedWorkspaces(t.Context(), &v1.ListJoinedWorkspacesRequest{})
		return errors.Is(err, reason.TokenInvalid)
	})
	rig.Call(other.ListJoinedWorkspaces(t.Context(), &v1.ListJoinedWorkspacesRequest{})).OK(t)
}

func TestNoSecretIsStoredLoggedOrShown(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	logs := rig.Call(os.Create(filepath.Join(n.Config.DataDir, ".log"))).OK(t)
	defer func() { _ = logs.Close() }()
	n.Config.Logger = slog.New(slog.NewTextHandler(logs, &slog.HandlerOptions{Level: slog.LevelDebug}))
	const first, second, wrong = "first-password", "second-password", "wrong-password"
	const mailPassword, harmless = "mail-password", "a-harmless-name"
	n.Config.SMTPURL = "smtp://postman:" + mailPassword + "@" + rig.Reserve(t).API // Nobody listens, so the mail stays.
	ann := n.Start().User("ann")
	acme := ann.Workspace(harmless)
	invite := func(login string) string {
		return rig.Call(ann.CreateInvite(t.Context(), &v1.CreateInviteRequest{
			WorkspaceId: acme, Login: login, Role: v1.Role_ROLE_READ,
		})).OK(t).Code
	}
	accepted, pending := invite("bob@example.com"), invite("cat@example.com")
	rig.Call(n.Anonymous.CreateLogin(t.Context(), &v1.CreateLoginRequest{
		Login: "bob@example.com", Password: first, Wait: true,
	})).OK(t)
	rig.Call(n.Anonymous.SignIn(t.Context(), &v1.SignInRequest{Login: "bob@example.com", Password: wrong})).
		Refused(t, reason.CredentialsInvalid)
	token := rig.Call(n.Anonymous.SignIn(t.Context(), &v1.SignInRequest{
		Login: "bob@example.com", Password: first,
	})).OK(t).Token
	rig.Call(n.Anonymous.As(token).
		AcceptInvite(t.Context(), &v1.AcceptInviteRequest{WorkspaceId: acme, Code: accepted})).OK(t)
	rig.Call(n.Anonymous.As(token).ChangePassword(t.Context(), &v1.ChangePasswordRequest{
		OldPassword: first, NewPassword: second,
	})).OK(t)
	session := rig.Call(n.Anonymous.SignIn(t.Context(), &v1.SignInRequest{
		Login: "bob@example.com", Password: second, Remember: true,
	})).OK(t).RefreshToken
	refreshed := rig.Call(n.Anonymous.RefreshSession(t.Context(), &v1.RefreshSessionRequest{RefreshToken: session})).OK(
		t).RefreshToken
	_, reset, _ := strings.Cut(rig.Call(n.System.SendPasswordReset(t.Context(),
		&v1.SendPasswordResetRequest{Login: "bob@example.com"})).OK(t).Code, "-")
	verification := rig.Call(n.System.SendVerification(t.Context(),
		&v1.SendVerificationRequest{Login: "bob@example.com"})).OK(t).Code
	rig.Call(n.Anonymous.VerifyAddress(t.Context(), &v1.VerifyAddressRequest{
		Code: verification, Password: second,
	})).OK(t)

	// While the node runs, every record that the log has carried is in the state's write-ahead file, which is not
	// compressed.
	places := map[string][]byte{
		"the backup": n.Backup(), "the inspection": []byte(n.Inspect(acme).String()),
		"the metrics": []byte(get(t, n.URL()+"/metrics", n.SystemToken())),
	}
	rig.Check(t, filepath.WalkDir(n.Config.DataDir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && entry.Name() != node.SystemTokenFile && entry.Name() != node.ClusterKeyFile {
			places[path], err = os.ReadFile(path)
		}
		if errors.Is(err, fs.ErrNotExist) { // The node renames files into place.
			return nil
		}
		return err
	}))
	holding := func(text string) (found []string) {
		for place, content := range places {
			if bytes.Contains(content, []byte(text)) {
				found = append(found, place)
			}
		}
		return found
	}
	// The state, the backup and the inspection: the search can find things.
	rig.AtLeast(t, len(holding(harmless)), 3)
	key := rig.Call(textfile.ReadSecret(filepath.Join(n.Config.DataDir, node.ClusterKeyFile))).OK(t)
	for _, secret := range []string{
		first, second, wrong, mailPassword, accepted, pending, session, refreshed, reset, verification, token,
		ann.Bearer, n.SystemToken(), key,
	} {
		rig.Equal(t, holding(secret), nil)
	}
	n.Stop()
}
