package pages_test

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// A reset comes last, since it ends every other code.
var pages = []struct{ name, offer, outcome string }{
	{"invite", "Accept the invite", "You have joined"},
	{"verify", "Verify my address", "Your address is verified"},
	{"reset", "Set my password", "Your password is set"},
}

// assertUnused presses each page's button, which works only once.
func assertUnused(t *testing.T, mails map[string]mail, headers ...string) {
	t.Helper()
	for _, page := range pages {
		press(t, mails[page.name].link(), headers...).is(t, http.StatusOK, page.outcome)
		rig.Contains(t, open(t, mails[page.name].link()).body, "has been")
	}
}

func TestOpeningALinkChangesNothing(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, _ := w.mailPat()
	for _, page := range pages {
		for _, form := range []string{
			"", "&password=correct+horse+battery", "&password=correct+horse+battery&do=decline", "&do=forgot",
		} {
			link := mails[page.name].link() + form
			send(t, http.MethodHead, link, "").is(t, http.StatusOK)
			opened := open(t, link)
			opened.is(t, http.StatusOK, page.offer, "The Shop")
			rig.Equal(t, opened.header.Get("Cache-Control"), "no-store")
			rig.Equal(t, opened.header.Get("Referrer-Policy"), "same-origin")
			rig.Contains(t, opened.header.Get("Content-Security-Policy"), "default-src 'none'",
				"frame-ancestors 'none'")
		}
	}
	w.Settle()
	rig.Equal(t, len(w.mailbox), 0)
	assertUnused(t, mails)
}

func TestAFormFromAnotherOriginIsRefused(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	put(t, w.Node, &v1.App{Name: app, SelfService: true, Origins: []string{shop}}).OK(t)
	mails, _ := w.mailPat()
	for _, page := range pages {
		for _, headers := range [][]string{{"Origin", shop}, {"Origin", "null"}, {"Sec-Fetch-Site",
			"cross-site"}, {"Sec-Fetch-Site", "same-site"}} {
			press(t, mails[page.name].link(), headers...).is(t, http.StatusForbidden, "another site")
		}
	}
	assertUnused(t, mails, "Origin", w.Config.PublicURL)
}

func TestAnExpiredLinkSaysWhatToDoNext(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, _ := w.mailPat()
	w.Clock.Advance(8 * 24 * time.Hour)
	press(t, mails["invite"].link()).is(t, http.StatusGone, "This invite has expired", "for a new invite")
	for _, page := range pages[1:] {
		link := mails[page.name].link()
		press(t, link).is(t, http.StatusGone, "This link no longer works", "Send a")
		send(t, http.MethodPost, link, "").is(t, http.StatusOK, "Check your mail")
		press(t, w.nextMail().link()).is(t, http.StatusOK, page.outcome)
	}
}

func TestADamagedLinkGetsAPageAndNoError(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	for _, page := range pages {
		for _, query := range []string{
			"code=", "code=%ff&login=%ff&app=%ff", "code=1.x&workspace=1&app=none",
			"code=x&workspace=18446744073709551615",
		} {
			open(t, w.URL()+"/account/"+page.name+"?"+query).is(t, http.StatusGone, "This link no longer works")
		}
	}
}

func TestAFormThatIsNotUTF8IsRefused(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, _ := w.mailPat()
	link := mails["reset"].link()
	send(t, http.MethodPost, link, "password=correct+horse%ff", "Content-Type", formType).
		is(t, http.StatusBadRequest, "damaged")
	press(t, link).is(t, http.StatusOK, "Your password is set")
}

func TestTheResetPageWithoutACodeMailsALinkOnlyUnderSelfService(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	w.mailPat()
	ask := func() answer {
		return send(t, http.MethodPost, w.URL()+"/account/reset?app="+app, url.Values{"login": {pat}}.Encode(),
			"Content-Type", formType)
	}
	ask().is(t, http.StatusOK, "Check your mail")
	open(t, w.nextMail().link()).is(t, http.StatusOK, "Set my password")

	put(t, w.Node, &v1.App{Name: app}).OK(t)
	ask().is(t, http.StatusOK, "Ask the people who run the app")
	w.Settle()
	rig.Equal(t, len(w.mailbox), 0)
}
