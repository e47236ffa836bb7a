package outside_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestTheProviderGetsAFreshChallengeStateAndNonce(t *testing.T) {
	w := newWorld(t)
	first, second := w.begin("work").Query(), w.begin("work").Query()
	for _, name := range []string{"state", "nonce", "code_challenge"} {
		rig.Above(t, len(first.Get(name)), 20)
		rig.NotEqual(t, first.Get(name), second.Get(name))
		first.Del(name)
	}
	rig.Equal(t, first, url.Values{
		"client_id": {clientID}, "response_type": {"code"}, "scope": {"openid email profile"},
		"code_challenge_method": {"S256"}, "redirect_uri": {w.URL() + "/auth/callback"},
	})
}

func TestABrowserIsSentBackOnlyToAnOriginOfTheApp(t *testing.T) {
	w := newWorld(t)
	for _, elsewhere := range []string{
		"", "/signed-in", "//shop.example.com/", "shop.example.com", "https:shop.example.com",
		"https:///shop.example.com",
		"http://shop.example.com/", "https://shop.example.com:8443/", "https://shop.example.com:80/",
		"https://shop.example.com./",
		"https://shop.example.com.other.example/", "https://myshop.example.com/", "https://a.shop.example.com/",
		"https://sh\u043ep.example.com/",
		"https://shop.example.com@other.example/", "https://shop.example.com:443@other.example/",
		"https://ann@shop.example.com/",
		`https://other.example\@shop.example.com/`, `https://shop.example.com\@other.example/`,
		`https://shop.example.com\.other.example/`,
		`https:\\shop.example.com/`, "https://other.example#@shop.example.com/",
		"https://other.example?@shop.example.com/",
		"https://shop.example.com%2f@other.example/", "https://shop.example.com\t.other.example/", " " + appPage,
		"javascript://shop.example.com/%0aalert(1)", appPage + "#fragment", appPage + "\xff",
		appPage + strings.Repeat("a", 512),
	} {
		w.run(url.QueryEscape(elsewhere[:min(len(elsewhere), 50)]), func(t *testing.T, w *world) {
			open(t, with(w.startURL("work"), "redirect_uri", elsewhere)).
				stops(t, http.StatusBadRequest, reason.InvalidField)
		})
	}

	there := open(t, with(w.startURL("work"), "redirect_uri", appPage+"?next=cart&error=planted&code=planted")).
		redirect(t)
	back := open(t, w.provider.approve(there, ann))
	w.finish(back)
	rig.Equal(t, back.outcome(t).Get("next"), "cart")
	rig.Equal(t, back.header.Get("Cache-Control")+" "+back.header.Get("Referrer-Policy"), "no-store no-referrer")

	underWay, moved := w.callback(ann), appWith(w.provider.setting("work", "*"))
	moved.Origins = []string{"https://new.example.com"}
	w.put(moved)
	open(t, underWay).stops(t, http.StatusBadRequest, reason.InvalidField)
}

func TestAStartNeedsAProviderAndAnS256Challenge(t *testing.T) {
	w := newWorld(t)
	start := w.startURL("work")
	for _, bad := range []*url.URL{with(start, "code_challenge", ""), with(start, "code_challenge",
		"short"), with(start, "code_challenge_method", "plain")} {
		open(t, bad).stops(t, http.StatusBadRequest, reason.InvalidField)
	}
	open(t, w.startURL("home")).stops(t, http.StatusNotFound, reason.AppNotFound)
	start.Path = "/auth/bank/work/start"
	open(t, start).stops(t, http.StatusNotFound, reason.AppNotFound)
}

func TestAStateMustBeOursAndRecent(t *testing.T) {
	w := newWorld(t)
	callback, late := w.callback(ann), w.callback(ann)
	state := callback.Query().Get("state")
	for _, wrong := range []string{"", appState, state[4:], state[:len(state)-4], strings.ToLower(state)} {
		open(t, with(callback, "state", wrong)).stops(t, http.StatusBadRequest, reason.CodeInvalid)
	}
	rig.Equal(t, w.provider.exchangesSoFar(), 0)

	// A code that is brought to another sign-in meets that one's verifier. It is not sent a second time.
	open(t, with(callback, "state", late.Query().Get("state"))).fails(t, serverError, "")
	rig.Contains(t, w.log.String(), "invalid_grant")
	rig.Equal(t, w.provider.exchangesSoFar(), 1)

	w.Clock.Advance(14 * time.Minute)
	w.finish(open(t, callback))
	w.Clock.Advance(time.Minute + time.Second)
	open(t, late).stops(t, http.StatusBadRequest, reason.CodeInvalid)
}

func TestAnIDTokenMustBeFromThisProviderForThisSignIn(t *testing.T) {
	w := newWorld(t)
	for name, c := range map[string]struct {
		edit   func(*idToken)
		logged string
	}{
		"another nonce":    {func(token *idToken) { token.Nonce = "another" }, "nonce"},
		"no nonce":         {func(token *idToken) { token.Nonce = "" }, "nonce"},
		"another issuer":   {func(token *idToken) { token.Issuer += "/" }, "different provider"},
		"another audience": {func(token *idToken) { token.Audience = []string{"other"} }, "audience"},
		"two audiences":    {func(token *idToken) { token.Audience = []string{clientID, "other"} }, "another client"},
		"another party":    {func(token *idToken) { token.Party = "other" }, "another client"},
		"another key":      {func(token *idToken) { token.key = newKey(t) }, "failed to verify"},
		"no signature":     {func(token *idToken) { token.key = nil }, "unexpected signature algorithm"},
		"expired":          {func(token *idToken) { token.Expires = time.Now().Unix() - 1 }, "expired"},
		"no subject":       {func(token *idToken) { token.Subject = "" }, "no subject"},
	} {
		w.run(name, func(t *testing.T, w *world) {
			before := len(w.log.String())
			w.attempt(ann, c.edit).fails(t, serverError, "")
			rig.Contains(t, w.log.String()[before:], c.logged)
		})
	}
	rig.Equal(t, w.logins(), nil)
	w.signIn(ann, func(token *idToken) { token.Audience, token.Party = []string{clientID, "other"}, clientID })
}

func TestACodeFromAnotherIssuerIsNotPassedOn(t *testing.T) {
	w := newWorld(t)
	for _, issuer := range []string{"https://other.example", ""} {
		open(t, with(w.callback(ann), "iss", issuer)).fails(t, serverError, "")
	}
	rig.Equal(t, w.provider.exchangesSoFar(), 0)

	w.provider = startProvider(t)
	w.provider.change(func() { w.provider.metadata.NamesIssuer = false })
	w.declare(w.provider.setting("work", "*"))
	open(t, with(w.callback(ann), "iss", "https://other.example")).fails(t, serverError, "")
	w.finish(open(t, with(w.callback(ann), "iss", "")))
}

func TestOnlyTheUsersRefusalAtTheProviderIsADenial(t *testing.T) {
	w := newWorld(t)
	for said, told := range map[string]string{
		denied: denied, "login_required": "login_required", unavailable: unavailable,
		"invalid_scope": serverError, "<b>": serverError,
	} {
		open(t, with(w.callback(ann), "error", said)).fails(t, told, "")
		if said != denied {
			rig.Contains(t, w.log.String(), said)
		}
	}
	open(t, with(w.callback(ann), "code", "")).fails(t, serverError, "")
	rig.Equal(t, w.provider.exchangesSoFar(), 0)
}

func TestHintsReachTheProvider(t *testing.T) {
	w := newWorld(t)
	start := with(with(w.startURL("work"), "login_hint", "ann+shop@example.com"), "prompt", "select_account")
	asked := open(t, with(start, "scope", "all")).redirect(t).Query()
	rig.Equal(t, []string{asked.Get("login_hint"), asked.Get("prompt"), asked.Get("scope")},
		[]string{"ann+shop@example.com", "select_account", "openid email profile"})
	open(t, with(start, "login_hint", strings.Repeat("a", 513))).stops(t, http.StatusBadRequest, reason.InvalidField)
}

func TestAProviderMayHaveItsAnswerPosted(t *testing.T) {
	w := newWorld(t)
	post := func(form url.Values) page {
		send := func() (*http.Response, error) { return browser(nil).PostForm(w.URL()+"/auth/callback", form) }
		return rig.Call(pageOf(send)).OK(t)
	}
	answer := w.callback(ann).Query()
	back := post(answer)
	rig.Equal(t, back.status, http.StatusSeeOther)
	rig.Equal(t, w.loginOf(w.finish(back).Token).Name, ann.Address)
	answer.Set("user", strings.Repeat("a", 64<<10))
	post(answer).stops(t, http.StatusBadRequest, reason.InvalidField)
}

func TestACallbackWorksOnceAndOnAnyNode(t *testing.T) {
	w := newWorld(t)
	callback, other := w.callback(ann), w.Joiner()
	other.Config.PublicURL = w.Config.PublicURL
	atOther := *callback
	atOther.Host = parse(t, other.Start().URL()).Host
	w.finish(open(t, &atOther))
	open(t, callback).fails(t, denied, reason.CodeInvalid)
}

func TestACodeNeedsItsVerifierAndWorksOnceForTwoMinutes(t *testing.T) {
	w := newWorld(t)
	code, late := w.attempt(ann).code(t), w.attempt(ann).code(t)
	w.redeem(code, oauth2.GenerateVerifier()).Refused(t, reason.CodeInvalid)
	w.redeem(code, oauth2.S256ChallengeFromVerifier(verifier)).Refused(t, reason.CodeInvalid)
	w.redeem(code, "").Refused(t, reason.InvalidField)
	for _, wrong := range []string{code + "A", "1" + code, "nonsense", "1-A"} {
		w.redeem(wrong, verifier).Refused(t, reason.CodeInvalid)
	}
	rig.Call(w.Anonymous.ResetPassword(w.ctx, &v1.ResetPasswordRequest{Code: code, Password: rig.Password})).
		Refused(t, reason.CodeInvalid)

	w.Clock.Advance(90 * time.Second)
	w.redeem(code, verifier).OK(t)
	w.redeem(code, verifier).Refused(t, reason.CodeInvalid)
	w.Clock.Advance(31 * time.Second)
	w.redeem(late, verifier).Refused(t, reason.CodeInvalid)
}

func TestAKeyedRetryOfARedemptionGetsItsFirstAnswer(t *testing.T) {
	w := newWorld(t)
	code, keyed := w.attempt(ann).code(t), *w
	keyed.ctx = client.WithIdempotencyKey(w.ctx, "once")
	first, again := keyed.redeem(code, verifier).OK(t), keyed.redeem(code, verifier).OK(t)
	rig.Equal(t, len(rig.All(t, w.as(again.Token).Sessions(w.ctx, &v1.ListSessionsRequest{}))), 1)
	again.Token = first.Token // Tokens are never stored, so each answer has one of its own.
	rig.Equal(t, again, first)
	keyed.redeem(code, oauth2.GenerateVerifier()).Refused(t, reason.KeyReused)
}
