package faults_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	shop       = "shop"
	shopOrigin = "https://shop.example.com"
)

// openShop declares an app with an OpenID provider. That takes a code for the address and the nonce that it is to sign.
func (f *fleet) openShop() {
	public, private, err := ed25519.GenerateKey(nil)
	rig.Check(f.t, err)
	encode := base64.RawURLEncoding.EncodeToString
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		issuer := "http://" + r.Host
		switch r.URL.Path {
		case "/keys":
			_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: public}}})
		case "/token":
			address, nonce, _ := strings.Cut(r.PostFormValue("code"), " ")
			claims := fmt.Appendf(nil,
				`{"iss": %q, "aud": "tenantry", "exp": %d, "nonce": %q, "sub": %q, "email": %[4]q, `+
					`"email_verified": true}`,
				issuer, time.Now().Add(time.Hour).Unix(), nonce, address)
			unsigned := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode(claims)
			_, _ = fmt.Fprintf(w, `{"access_token": "a", "token_type": "Bearer", "id_token": "%s.%s"}`,
				unsigned, encode(ed25519.Sign(private, []byte(unsigned))))
		default:
			_, _ = fmt.Fprintf(w, `{"issuer": %q, "authorization_endpoint": "%[1]s/authorize",
				"token_endpoint": "%[1]s/token", "jwks_uri": "%[1]s/keys",
				"id_token_signing_alg_values_supported": ["EdDSA"]}`, issuer)
		}
	}))
	f.t.Cleanup(provider.Close)
	rig.Call(f.System.PutApp(f.t.Context(), &v1.PutAppRequest{App: &v1.App{
		Name: shop, Origins: []string{shopOrigin}, Providers: []*v1.Provider{
			{Name: "work", Issuer: provider.URL, ClientId: "tenantry", ClientSecret: "secret", Domains: []string{"*"}},
		},
	}})).OK(f.t)
}

// visitEachNode does at each node what builds do in different ways, and continues it at the next.
func (f *fleet) visitEachNode() {
	for i, m := range f.members {
		here := rig.Connect(f.t, f.token, m.API)
		next := rig.Connect(f.t, f.token, f.members[(i+1)%len(f.members)].API)
		address := strings.ToLower(rand.Text()) + "@example.com"
		first := here.UserOf(shop, "first-"+address)
		rig.Call(here.System.RenameLogin(f.t.Context(),
			&v1.RenameLoginRequest{App: shop, Login: first.Login, NewLogin: address, Wait: true})).OK(f.t)

		user := here.SignedIn(shop, address)
		continueElsewhere(f.t, user, next.Anonymous.As(user.Bearer))
		for range 2 { // The first reclaims the login.
			rig.Equal(f.t, signInOutside(f.t, m, here, address), user.Profile)
		}
		acceptOnPage(f.t, m, here.SignedIn(shop, address))
	}
}

// continueElsewhere takes an idempotency key and a page token from one node to another.
func continueElsewhere(t *testing.T, user *rig.User, elsewhere *client.Client) {
	keyed := client.WithIdempotencyKey(t.Context(), rand.Text())
	creation := &v1.CreateWorkspaceRequest{Name: "Keyed", Wait: true}
	team := rig.Call(user.CreateWorkspace(keyed, creation)).OK(t).Child.WorkspaceId
	rig.Equal(t, rig.Call(elsewhere.CreateWorkspace(keyed, creation)).OK(t).Child.WorkspaceId, team)

	other := user.Workspace("Other")
	rig.Call(elsewhere.RenameWorkspace(t.Context(), &v1.RenameWorkspaceRequest{WorkspaceId: other, Name: "Keyed"})).
		Refused(t, reason.NameTaken)

	list := &v1.ListChildWorkspacesRequest{PageSize: 1}
	list.PageToken = rig.Call(user.ListChildWorkspaces(t.Context(), list)).OK(t).NextPageToken
	rig.Equal(t, rig.Call(elsewhere.ListChildWorkspaces(t.Context(), list)).OK(t).Children[0].WorkspaceId, other)
}

// signInOutside returns the profile that the provider's user signs in as.
func signInOutside(t *testing.T, m *member, at rig.Callers, address string) uint64 {
	follow := func(path string, query url.Values) url.Values {
		request := rig.Call(http.NewRequestWithContext(t.Context(), http.MethodGet,
			m.URL()+path+"?"+query.Encode(), nil))
		response, err := http.DefaultTransport.RoundTrip(request.OK(t))
		rig.Check(t, err)
		rig.Check(t, response.Body.Close())
		onward := rig.Call(response.Location()).OK(t).Query()
		rig.Equal(t, onward.Get("error_description"), "")
		return onward
	}
	verifier := oauth2.GenerateVerifier()
	asked := follow("/auth/"+shop+"/work/start", url.Values{
		"redirect_uri": {shopOrigin}, "state": {"own"}, "code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)},
	})
	back := follow(rig.Call(url.Parse(asked.Get("redirect_uri"))).OK(t).Path,
		url.Values{"code": {address + " " + asked.Get("nonce")}, "state": {asked.Get("state")}})
	return rig.Call(at.Anonymous.RedeemSignIn(t.Context(),
		&v1.RedeemSignInRequest{Code: back.Get("code"), CodeVerifier: verifier})).OK(t).ProfileId
}

// acceptOnPage has a newcomer sign up on an invite's page, and open it again.
func acceptOnPage(t *testing.T, m *member, inviter *rig.User) {
	team, invitee := inviter.Workspace("Inviting"), "invited-"+inviter.Login
	invite := rig.Call(inviter.CreateInvite(t.Context(),
		&v1.CreateInviteRequest{WorkspaceId: team, Login: invitee, Role: v1.Role_ROLE_READ})).OK(t)
	link := m.URL() + "/account/invite?" + url.Values{
		"app": {shop}, "workspace": {fmt.Sprint(team)}, "login": {invitee}, "code": {invite.Code},
	}.Encode()
	for _, shown := range []string{"You have joined", "This invite has been accepted"} {
		response, err := http.PostForm(link, url.Values{"password": {rig.Password}})
		rig.Check(t, err)
		page := rig.Call(io.ReadAll(response.Body)).OK(t)
		rig.Check(t, response.Body.Close())
		rig.Contains(t, string(page), shown)
	}
}
