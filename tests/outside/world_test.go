// Package outside_test is Tenantry among other systems: signing in at OpenID providers, and tokens that others verify.
package outside_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/url"
	"strings"
	"sync"
	"testing"

	"golang.org/x/oauth2"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	app           = "shop"
	appOrigin     = "https://shop.example.com"
	appPage       = appOrigin + "/signed-in"
	appState      = "the app's own & state"
	verifier      = "the-verifier-of-the-app-which-has-43-characters"
	discoveryPath = "/.well-known/openid-configuration"

	denied      = "access_denied"
	unavailable = "temporarily_unavailable"
	serverError = "server_error"
)

// world is a node with an app that has the provider "work".
type world struct {
	*rig.Node
	t        *testing.T
	ctx      context.Context
	provider *provider
	log      *logBuffer
}

type logBuffer struct {
	mutex sync.Mutex
	text  strings.Builder
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.Write(line)
}

func (l *logBuffer) String() string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.String()
}

// prepare has three partitions, so that an identity, a name and an app mostly lie in different registries.
func prepare(t *testing.T) *world {
	w := &world{Node: rig.Prepare(t), t: t, ctx: t.Context(), log: new(logBuffer)}
	w.Config.Partitions, w.Config.PublicURL = 3, "http://"+w.Config.Listen
	w.Config.Logger = slog.New(slog.NewMultiHandler(w.Config.Logger.Handler(),
		slog.NewTextHandler(w.log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	return w
}

// newWorld trusts the provider for example.com.
func newWorld(t *testing.T) *world {
	t.Parallel()
	w := prepare(t)
	w.Start()
	w.provider = startProvider(t)
	w.declare(w.provider.setting("work", "example.com"))
	return w
}

// run is a subtest on the same node.
func (w *world) run(name string, test func(*testing.T, *world)) {
	w.t.Run(name, func(t *testing.T) {
		inner := *w
		inner.t = t
		test(t, &inner)
	})
}

func appWith(providers ...*v1.Provider) *v1.App {
	return &v1.App{Name: app, Origins: []string{appOrigin}, SelfService: true, Providers: providers}
}

func (w *world) put(definition *v1.App) *v1.App {
	w.t.Helper()
	return rig.Call(w.System.PutApp(w.ctx, &v1.PutAppRequest{App: definition})).OK(w.t).App
}

func (w *world) declare(providers ...*v1.Provider) *v1.App {
	w.t.Helper()
	return w.put(appWith(providers...))
}

func (w *world) startURL(provider string) *url.URL {
	query := url.Values{
		"redirect_uri": {appPage}, "state": {appState}, "code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)},
	}
	return parse(w.t, w.URL()+"/auth/"+app+"/"+provider+"/start?"+query.Encode())
}

// begin returns where the browser is sent to sign in.
func (w *world) begin(provider string) *url.URL {
	w.t.Helper()
	return open(w.t, w.startURL(provider)).redirect(w.t)
}

// callback goes as far as the provider's redirect.
func (w *world) callback(who person, edits ...func(*idToken)) *url.URL {
	w.t.Helper()
	return w.provider.approve(w.begin("work"), who, edits...)
}

// attempt goes as far as the redirect to the app.
func (w *world) attempt(who person, edits ...func(*idToken)) page {
	w.t.Helper()
	return open(w.t, w.callback(who, edits...))
}

func (w *world) redeem(code, verifier string) rig.Result[*v1.RedeemSignInResponse] {
	return rig.Call(w.Anonymous.RedeemSignIn(w.ctx, &v1.RedeemSignInRequest{Code: code, CodeVerifier: verifier}))
}

func (w *world) finish(back page) *v1.RedeemSignInResponse {
	w.t.Helper()
	return w.redeem(back.code(w.t), verifier).OK(w.t)
}

func (w *world) signIn(who person, edits ...func(*idToken)) *v1.RedeemSignInResponse {
	w.t.Helper()
	return w.finish(w.attempt(who, edits...))
}

func (w *world) as(token string) *client.Client { return w.Anonymous.As(token) }

func (w *world) getLogin(token string) rig.Result[*v1.GetLoginResponse] {
	return rig.Call(w.as(token).GetLogin(w.ctx, &v1.GetLoginRequest{}))
}

func (w *world) loginOf(token string) *v1.Login {
	w.t.Helper()
	return w.getLogin(token).OK(w.t).Login
}

func (w *world) logins() []string {
	w.t.Helper()
	return rig.Map(rig.All(w.t, w.System.Logins(w.ctx, &v1.ListLoginsRequest{App: app})), (*v1.Login).GetName)
}

// fullName is what a workspace of their own shows of somebody.
func (w *world) fullName(token string) string {
	w.t.Helper()
	own := rig.Call(w.as(token).CreateWorkspace(w.ctx,
		&v1.CreateWorkspaceRequest{Name: "Own", Wait: true})).OK(w.t).Child
	root := rig.All(w.t, w.as(token).Members(w.ctx, &v1.ListMembersRequest{WorkspaceId: own.WorkspaceId}))[0]
	return root.FirstName + " " + root.LastName
}

func (w *world) restore() (*world, node.Restored) {
	other := prepare(w.t)
	other.provider = w.provider
	restored := rig.Call(node.Restore(w.ctx, bytes.NewReader(w.Backup()), other.Config.DataDir)).OK(w.t)
	other.Start()
	return other, restored
}
