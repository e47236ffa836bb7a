package outside_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const keysPath = "/.well-known/jwks.json"

func startAlone(t *testing.T) *world {
	t.Parallel()
	w := prepare(t)
	w.Start()
	return w
}

func (w *world) askForRS256() {
	w.put(&v1.App{Name: app, TokenAlgorithm: v1.TokenAlgorithm_TOKEN_ALGORITHM_RS256})
}

func (w *world) rotate(endTokens bool) {
	rig.Call(w.System.RotateKeys(w.ctx, &v1.RotateKeysRequest{SigningKey: true, EndTokens: endTokens})).OK(w.t)
}

// keySet is a JWKS as it is served.
type keySet string

func keysOf(t *testing.T, n *rig.Node) keySet {
	return keySet(open(t, parse(t, n.URL()+keysPath)).body)
}

func (s keySet) decode(t *testing.T) (keys jose.JSONWebKeySet) {
	rig.Check(t, json.Unmarshal([]byte(s), &keys))
	return keys
}

func (s keySet) algorithms(t *testing.T) []string {
	return rig.Map(s.decode(t).Keys, func(key jose.JSONWebKey) string { return key.Algorithm })
}

// verify uses another library than the one that signs. It returns the algorithm, issuer, audience and subject.
func (s keySet) verify(t *testing.T, token string) rig.Result[[]string] {
	parsed := rig.Call(jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256, jose.EdDSA})).OK(t)
	var claims jwt.Claims
	err := parsed.Claims(s.decode(t), &claims)
	return rig.Call([]string{
		parsed.Headers[0].Algorithm, claims.Issuer, strings.Join(claims.Audience, " "), claims.Subject,
	}, err)
}

func TestRS256IsOnlyForTheAppThatAsks(t *testing.T) {
	w := startAlone(t)
	before, bob := keysOf(t, w.Node), w.User("bob")
	w.put(&v1.App{Name: app})
	earlier := w.UserOf(app, "ann")
	rig.Equal(t, keysOf(t, w.Node), before)
	rig.Equal(t, before.algorithms(t), []string{"EdDSA", "EdDSA"})

	w.askForRS256()
	after, token := keysOf(t, w.Node), w.SignedIn(app, "ann").Bearer
	rig.Equal(t, after.algorithms(t), []string{"EdDSA", "EdDSA", "RS256", "RS256"})
	rig.Equal(t, after.verify(t, token).OK(t), []string{"RS256", w.Config.PublicURL, app, fmt.Sprint(earlier.Profile)})
	rig.Equal(t, before.verify(t, w.SignedIn("", "bob").Bearer).OK(t), before.verify(t, bob.Bearer).OK(t))
	rig.Contains(t, after.verify(t, bob.Bearer).OK(t)[1], "tenantry:")
	for _, holds := range []string{token, earlier.Bearer, bob.Bearer} {
		w.getLogin(holds).OK(t)
	}
	for _, key := range after.decode(t).Keys {
		if !key.IsPublic() {
			t.Errorf("the key %s is published as a %T", key.KeyID, key.Key)
		}
	}

	w.put(&v1.App{Name: app})
	rig.Equal(t, before.verify(t, w.SignedIn(app, "ann").Bearer).OK(t)[0], "EdDSA")
	w.getLogin(token).OK(t)
}

func TestAnRS256TokenWithAChangedPartIsRefused(t *testing.T) {
	w := startAlone(t)
	w.askForRS256()
	own, other := strings.Split(w.UserOf(app, "ann").Bearer, "."), strings.Split(w.UserOf(app, "bob").Bearer, ".")
	w.getLogin(own[0]+"."+other[1]+"."+own[2]).Refused(t, reason.TokenInvalid)
	for _, key := range keysOf(t, w.Node).decode(t).Keys {
		for _, algorithm := range []string{"none", "HS256", "EdDSA", "RS256"} {
			header := encode(fmt.Appendf(nil, `{"kid":%q,"alg":%q}`, key.KeyID, algorithm))
			w.getLogin(header+"."+own[1]+"."+own[2]).Refused(t, reason.TokenInvalid)
		}
	}
}

func TestDiscoveryNeedsAPublicURL(t *testing.T) {
	w := startAlone(t)
	w.askForRS256()
	var found metadata
	rig.Check(t, json.Unmarshal([]byte(open(t, parse(t, w.URL()+discoveryPath)).body), &found))
	rig.Equal(t, found, metadata{Issuer: w.URL(), Keys: w.URL() + keysPath, Algorithms: []string{"RS256"}})
	earlier := w.UserOf(app, "ann").Bearer

	w.Config.PublicURL = ""
	w.Restart()
	rig.Equal(t, open(t, parse(t, w.URL()+discoveryPath)).status, http.StatusNotFound)
	rig.Contains(t, keysOf(t, w.Node).verify(t, w.SignedIn(app, "ann").Bearer).OK(t)[1], "tenantry:")
	w.getLogin(earlier).OK(t)
}

func TestEveryNodeHasTheSameRSAKeysAndKeepsThem(t *testing.T) {
	rig.Slow(t)
	w := startAlone(t)
	second := w.Grow(2)[1]
	rig.Call(second.System.PutApp(w.ctx, &v1.PutAppRequest{
		App: &v1.App{Name: app, TokenAlgorithm: v1.TokenAlgorithm_TOKEN_ALGORITHM_RS256},
	})).OK(t)
	token, keys := second.UserOf(app, "ann").Bearer, keysOf(t, second)
	rig.Equal(t, keys.verify(t, token).OK(t)[0], "RS256")
	third := w.Joiner().Start()
	second.Restart()
	for _, n := range []*rig.Node{w.Node, second, third} {
		rig.Equal(t, keysOf(t, n), keys)
		rig.Call(n.Anonymous.As(token).GetLogin(w.ctx, &v1.GetLoginRequest{})).OK(t)
	}
}

func TestARotationKeepsTheLastRSAKeyForItsTokens(t *testing.T) {
	rig.Slow(t)
	w := startAlone(t)
	w.askForRS256()
	cached, old := keysOf(t, w.Node), w.UserOf(app, "ann").Bearer
	w.rotate(false)
	cached.verify(t, w.SignedIn(app, "ann").Bearer).OK(t)
	keysOf(t, w.Node).verify(t, old).OK(t)
	w.getLogin(old).OK(t)
	w.Clock.Advance(62 * time.Minute)
	keysOf(t, w.Node).verify(t, old).Fails(t, "kid")

	ended := w.SignedIn(app, "ann").Bearer
	w.rotate(true)
	keysOf(t, w.Node).verify(t, ended).Fails(t, "kid")
	w.getLogin(ended).Refused(t, reason.TokenInvalid)
}

func TestARestoredClusterHasNewRSAKeys(t *testing.T) {
	rig.Slow(t)
	original := startAlone(t)
	original.askForRS256()
	old := original.UserOf(app, "ann").Bearer
	w, _ := original.restore()
	fresh := w.SignedIn(app, "ann").Bearer
	rig.Equal(t, keysOf(t, w.Node).verify(t, fresh).OK(t)[0], "RS256")
	w.getLogin(fresh).OK(t)
	keysOf(t, original.Node).verify(t, fresh).Fails(t, "kid")
	w.getLogin(old).Refused(t, reason.TokenInvalid)
}
