package outside_test

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	clientID     = "tenantry"
	clientSecret = "Zq7hK2-wXv9Lm4Tb8RcN1yGd"
)

// person is the claims about somebody.
type person struct {
	Subject        string          `json:"sub,omitempty"`
	Address        string          `json:"email,omitempty"`
	Verified       json.RawMessage `json:"email_verified,omitempty"`
	FirstName      string          `json:"given_name,omitempty"`
	LastName       string          `json:"family_name,omitempty"`
	UserName       string          `json:"preferred_username,omitempty"`
	HostedDomain   string          `json:"hd,omitempty"`
	Groups         []string        `json:"groups,omitempty"`
	DomainVerified json.RawMessage `json:"xms_edov,omitempty"`
	// OwnAttribute differs from a claim only in case.
	OwnAttribute string `json:"Email,omitempty"`
}

func verified(subject, address string) person {
	return person{Subject: subject, Address: address, Verified: []byte("true")}
}

type idToken struct {
	person
	Issuer   string   `json:"iss"`
	Audience []string `json:"aud"`
	Party    string   `json:"azp,omitempty"`
	Nonce    string   `json:"nonce,omitempty"`
	Expires  int64    `json:"exp"`

	key ed25519.PrivateKey
	// userInfo is the token's own person unless it is set.
	userInfo *person
	request  url.Values
}

type metadata struct {
	Issuer        string   `json:"issuer"`
	Authorization string   `json:"authorization_endpoint"`
	Token         string   `json:"token_endpoint"`
	UserInfo      string   `json:"userinfo_endpoint"`
	Keys          string   `json:"jwks_uri"`
	Algorithms    []string `json:"id_token_signing_alg_values_supported"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported,omitempty"`
	NamesIssuer   bool     `json:"authorization_response_iss_parameter_supported"`
}

// provider is an OpenID provider that signs whatever a test says. It accepts a code any number of times, so that a
// replay is for Tenantry to refuse.
type provider struct {
	*httptest.Server
	t   *testing.T
	key ed25519.PrivateKey

	mutex    sync.Mutex
	metadata metadata
	secret   string
	// secretInForm refuses a secret in the Authorization header.
	secretInForm bool
	broken       map[string]http.HandlerFunc // By path.
	granted      map[string]idToken          // By code, which is the access token too.
	exchanges    int
}

func newKey(t *testing.T) ed25519.PrivateKey {
	_, key, err := ed25519.GenerateKey(nil)
	rig.Check(t, err)
	return key
}

func startProvider(t *testing.T) *provider { return startProviderAt(t, "127.0.0.1:0") }

func startProviderAt(t *testing.T, address string) *provider {
	var listener net.Listener
	rig.Check(t, rig.Await(func() (err error) { // Another run of the tests may have a fixed one.
		listener, err = net.Listen("tcp", address)
		return err
	}))
	p := &provider{
		t: t, key: newKey(t), secret: clientSecret, broken: map[string]http.HandlerFunc{},
		granted: map[string]idToken{},
	}
	p.Server = &httptest.Server{Listener: listener, Config: &http.Server{Handler: p}}
	p.Start()
	t.Cleanup(p.Close)
	p.change(func() {
		p.metadata = metadata{
			Issuer: p.URL, Authorization: p.URL + "/authorize", Token: p.URL + "/token",
			UserInfo: p.URL + "/userinfo", Keys: p.URL + "/keys", Algorithms: []string{"EdDSA"},
			NamesIssuer: true,
		}
	})
	return p
}

func (p *provider) change(edit func()) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	edit()
}

func (p *provider) exchangesSoFar() (count int) {
	p.change(func() { count = p.exchanges })
	return count
}

func (p *provider) setting(name string, domains ...string) *v1.Provider {
	return &v1.Provider{Name: name, Issuer: p.URL, ClientId: clientID, ClientSecret: clientSecret, Domains: domains}
}

// approve stands for the provider's pages. It returns where they send the browser.
func (p *provider) approve(authorization *url.URL, who person, edits ...func(*idToken)) *url.URL {
	p.t.Helper()
	request, code := authorization.Query(), rand.Text()
	rig.Equal(p.t, authorization.Scheme+"://"+authorization.Host+authorization.Path, p.URL+"/authorize")
	token := idToken{
		person: who, Issuer: p.URL, Audience: []string{request.Get("client_id")}, Nonce: request.Get("nonce"),
		Expires: time.Now().Add(time.Hour).Unix(), key: p.key, request: request,
	}
	for _, edit := range edits {
		edit(&token)
	}
	p.change(func() { p.granted[code] = token })
	callback := rig.Call(url.Parse(request.Get("redirect_uri"))).OK(p.t)
	callback.RawQuery = url.Values{"code": {code}, "state": {request.Get("state")}, "iss": {p.URL}}.Encode()
	return callback
}

func (p *provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	w.Header().Set("Content-Type", "application/json")
	var err error
	switch path := r.URL.Path; {
	case p.broken[path] != nil:
		p.broken[path](w, r)
	case path == discoveryPath:
		err = json.NewEncoder(w).Encode(p.metadata)
	case path == "/keys":
		err = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: p.key.Public()}}})
	case path == "/userinfo":
		token := p.granted[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
		err = json.NewEncoder(w).Encode(cmp.Or(token.userInfo, &token.person))
	case path == "/token":
		err = p.exchange(w, r)
	default:
		p.t.Errorf("the provider was asked for %s", path)
	}
	if err != nil {
		p.t.Error(err)
	}
}

// refuse repeats the secret, as a careless provider might.
func refuse(w http.ResponseWriter, status int, kind, secret string) error {
	w.WriteHeader(status)
	return json.NewEncoder(w).Encode(map[string]string{"error": kind, "error_description": "you have sent " + secret})
}

func (p *provider) exchange(w http.ResponseWriter, r *http.Request) error {
	p.exchanges++
	id, secret, _ := r.BasicAuth()
	if p.secretInForm {
		id, secret = r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	}
	if id != clientID || secret != p.secret {
		return refuse(w, http.StatusUnauthorized, "invalid_client", secret)
	}
	code := r.PostFormValue("code")
	token, isGranted := p.granted[code]
	if !isGranted || r.PostFormValue("redirect_uri") != token.request.Get("redirect_uri") ||
		oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")) != token.request.Get("code_challenge") {
		return refuse(w, http.StatusBadRequest, "invalid_grant", secret)
	}
	signed, err := token.sign()
	if err != nil {
		return err
	}
	return json.NewEncoder(w).Encode(map[string]string{
		"access_token": code, "token_type": "Bearer", "id_token": signed,
	})
}

// sign makes a token with the algorithm "none" if it has no key.
func (token idToken) sign() (string, error) {
	payload, err := json.Marshal(token)
	if token.key == nil {
		return encode([]byte(`{"alg":"none"}`)) + "." + encode(payload) + ".", err
	}
	unsigned := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode(payload)
	return unsigned + "." + encode(ed25519.Sign(token.key, []byte(unsigned))), err
}
