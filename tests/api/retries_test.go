package api_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// losingFirstAnswers passes requests on to a node, and hangs up in place of the first answers.
func losingFirstAnswers(t *testing.T, n *rig.Node, count int32) (address string, left *atomic.Int32) {
	left = new(atomic.Int32)
	left.Store(count)
	proxy := httputil.NewSingleHostReverseProxy(rig.Call(url.Parse(n.URL())).OK(t))
	proxy.ModifyResponse = func(response *http.Response) error {
		if left.Add(-1) >= 0 {
			_ = response.Body.Close()
			panic(http.ErrAbortHandler)
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	return server.URL, left
}

func TestTheSDKRetriesALostAnswerWithoutASecondEffect(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	address, toLose := losingFirstAnswers(t, n, 0)
	unlucky := rig.Connect(t, ann.Bearer, address).System
	rig.Call(unlucky.GetLogin(t.Context(), &v1.GetLoginRequest{})).OK(t)
	toLose.Store(3)
	rig.Call(unlucky.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: ann.Profile, Name: "Once"})).OK(t)
	rig.Equal(t, toLose.Load(), -1)
	rig.Equal(t, ann.ItemNames(ann.Profile), []string{"Once"})
}

func TestTheSDKPassesOverAServerThatIsDown(t *testing.T) {
	t.Parallel()
	n, nowhere := rig.Start(t), rig.Reserve(t).API
	rig.Call(rig.Connect(t, n.SystemToken(), nowhere, n.URL()).System.GetApp(t.Context(), &v1.GetAppRequest{})).OK(t)
	_, err := rig.Connect(t, n.SystemToken(), nowhere).System.GetApp(t.Context(), &v1.GetAppRequest{})
	rig.ErrorIs(t, err, client.ErrUnreachable)
	rig.Contains(t, err.Error(), nowhere)
}

func TestASessionRenewsItsToken(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	renewals := 0
	session := n.Anonymous.Resume(ann.Bearer, time.Now().Add(time.Minute), func(string, time.Time) { renewals++ })
	n.Clock.Advance(59 * time.Minute)
	rig.Call(session.GetLogin(t.Context(), &v1.GetLoginRequest{})).OK(t)
	n.Clock.Advance(2 * time.Minute)
	rig.Call(session.GetLogin(t.Context(), &v1.GetLoginRequest{})).OK(t)
	rig.Call(ann.GetLogin(t.Context(), &v1.GetLoginRequest{})).Refused(t, reason.TokenInvalid, "expired")
	rig.Equal(t, renewals, 1)
}

func TestAKeyedRetryGetsItsFirstAnswerAfterItsAppHasChanged(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, keyed := n.User("ann"), client.WithIdempotencyKey(t.Context(), "k")
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{
		App: &v1.App{Name: "default", Kinds: []*v1.Kind{{Name: "a.Kind"}}},
	})).OK(t)
	signUp := &v1.CreateLoginRequest{Login: "bob", Password: rig.Password}
	creation := &v1.CreateWorkspaceRequest{Name: "Acme", Kind: "a.Kind"}
	login := rig.Call(n.Anonymous.CreateLogin(keyed, signUp)).OK(t)
	child := rig.Call(ann.CreateWorkspace(keyed, creation)).OK(t)

	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{
		App: &v1.App{Name: "default", SignUp: v1.SignUp_SIGN_UP_SYSTEM_ONLY},
	})).OK(t)
	rig.Equal(t, rig.Call(n.Anonymous.CreateLogin(keyed, signUp)).OK(t), login)
	rig.Equal(t, rig.Call(ann.CreateWorkspace(keyed, creation)).OK(t), child)
	rig.Call(n.Anonymous.CreateLogin(t.Context(), signUp)).Refused(t, reason.SystemOnly)
	rig.Call(ann.CreateWorkspace(t.Context(), creation)).Refused(t, reason.InvalidField, "kind")
}
