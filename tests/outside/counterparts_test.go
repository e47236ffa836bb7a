package outside_test

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"testing"

	"golang.org/x/oauth2"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// passThrough follows a provider's redirects in a new browser, and returns the one that leaves it.
func passThrough(t *testing.T, authorization *url.URL, who string) *url.URL {
	t.Helper()
	jar, at := rig.Call(cookiejar.New(nil)).OK(t), with(authorization, "login_hint", who)
	for range 10 {
		at = rig.Call(fetch(jar, at)).OK(t).redirect(t)
		if at.Host != authorization.Host {
			return at
		}
	}
	t.Fatal("the provider redirects in a circle")
	return nil
}

func TestSigningInAtOIDCProviderOnNode(t *testing.T) {
	needNode(t)
	w := startAlone(t)
	callback := w.URL() + "/auth/callback"
	const secret = "needs: escaping & more+/="
	issuer := startScript(t, "provider.js", callback, secret).line()
	w.declare(&v1.Provider{
		Name: "work", Issuer: issuer, ClientId: clientID, ClientSecret: secret, Domains: []string{"example.com"},
	})

	first := passThrough(t, w.begin("work"), "ann")
	code := open(t, first).code(t)
	w.redeem(code, oauth2.GenerateVerifier()).Refused(t, reason.CodeInvalid)
	session := w.redeem(code, verifier).OK(t)
	w.redeem(code, verifier).Refused(t, reason.CodeInvalid)
	rig.Equal(t, w.loginOf(session.Token).Verified, true)
	rig.Equal(t, w.fullName(session.Token), "Ann Lee")
	rig.Equal(t, w.finish(open(t, passThrough(t, w.begin("work"), "ann"))).ProfileId, session.ProfileId)

	asking := func(name, value string) *url.URL { return passThrough(t, with(w.begin("work"), name, value), "bob") }
	answering := func(name, value string) *url.URL { return with(passThrough(t, w.begin("work"), "bob"), name, value) }
	misdirected := asking("redirect_uri", callback+"/other")
	misdirected.Path = "/auth/callback"
	for name, c := range map[string]struct {
		callback *url.URL
		logged   string
	}{
		"a replayed code": {first, "invalid_grant"},
		"another nonce":   {asking("nonce", "another"), "nonce"},
		"another verifier": {asking("code_challenge", oauth2.S256ChallengeFromVerifier(verifier)),
			"invalid_grant"},
		"another client's code":   {asking("client_id", "other"), "invalid_grant"},
		"another redirect":        {misdirected, "invalid_grant"},
		"another issuer":          {answering("iss", "https://other.example"), "another issuer"},
		"no issuer":               {answering("iss", ""), "another issuer"},
		"another sign-in's state": {answering("state", w.begin("work").Query().Get("state")), "invalid_grant"},
	} {
		w.run(name, func(t *testing.T, w *world) {
			before := len(w.log.String())
			open(t, c.callback).fails(t, serverError, "")
			rig.Contains(t, w.log.String()[before:], c.logged)
		})
	}
	open(t, asking("state", "another")).stops(t, http.StatusBadRequest, reason.CodeInvalid)
	open(t, passThrough(t, w.begin("work"), "unverified")).fails(t, denied, reason.AddressNotVerified)
	open(t, passThrough(t, w.begin("work"), "")).fails(t, denied, "")
	rig.Equal(t, w.logins(), []string{"ann@example.com"})
}

func TestJSONWebTokenOnNodeVerifiesAcrossARotation(t *testing.T) {
	needNode(t)
	w := startAlone(t)
	w.askForRS256()
	service, user := startScript(t, "verifier.js", w.Config.PublicURL, app), w.UserOf(app, "ann")
	subject := fmt.Sprint(user.Profile)
	rig.Equal(t, service.ask(user.Bearer), subject)

	w.put(&v1.App{Name: "bank", TokenAlgorithm: v1.TokenAlgorithm_TOKEN_ALGORITHM_RS256})
	rig.Contains(t, service.ask(w.UserOf("bank", "ann").Bearer), "refused", "audience")
	rig.Contains(t, service.ask(w.User("ann").Bearer), "refused")

	w.rotate(false)
	rotated := w.SignedIn(app, "ann")
	rig.Equal(t, service.ask(rotated.Bearer), subject)
	rig.Equal(t, startScript(t, "verifier.js", w.Config.PublicURL, app).ask(user.Bearer), subject)

	rig.Call(rotated.SignOut(w.ctx, &v1.SignOutRequest{})).OK(t)
	w.getLogin(rotated.Bearer).Refused(t, reason.TokenInvalid)
	rig.Equal(t, service.ask(rotated.Bearer), subject) // It does not hear of a sign-out.

	w.rotate(true)
	rig.Equal(t, service.ask(w.SignedIn(app, "ann").Bearer), subject)
	rig.Contains(t, startScript(t, "verifier.js", w.Config.PublicURL, app).ask(rotated.Bearer), "refused",
		"signing key")
}
