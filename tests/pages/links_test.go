package pages_test

import (
	"fmt"
	"html"
	"net/url"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestALinkThatCouldNotWorkOrCouldLeakItsCodeIsRefused(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	for link, complaint := range map[string]string{
		"/join?code=${code}":                          "http or https URL",
		"shop://join?code=${code}":                    "http or https URL",
		"https://me@shop.example/${code}":             "http or https URL",
		`https://shop.example/"${code}`:               "http or https URL",
		"https://shop.example/join":                   "must have ${code}",
		"https://shop.example/${code}/${user}":        "a placeholder other than",
		"https://${login}.shop.example/${code}":       "in its host",
		shop + "/${code}/" + strings.Repeat("x", 255): "at most 255",
	} {
		for field, links := range map[string]*v1.Links{
			"invite": {Invite: link}, "verify": {Verify: link}, "reset": {Reset_: link},
		} {
			put(t, n, &v1.App{Name: app, Links: links}).Refused(t, reason.InvalidField, "app.links."+field, complaint)
		}
	}
	stored := put(t, n, &v1.App{Name: app, Links: &v1.Links{Verify: " " + shop + "/#${code}\n"}}).OK(t).App
	rig.Equal(t, stored.Links, &v1.Links{Verify: shop + "/#${code}"})
}

func (m mail) linksTo(t *testing.T, link string) {
	t.Helper()
	rig.Equal(t, m.link(), link)
	rig.Contains(t, html.UnescapeString(m.html), `href="`+link+`"`, "The Shop")
	rig.Contains(t, m.text, "The Shop")
}

func TestMailLinksToThePagesAtThePublicURL(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, workspace := w.mailPat()
	for page, path := range map[string]string{
		"invite": fmt.Sprintf("invite?workspace=%d&", workspace), "verify": "verify?", "reset": "reset?",
	} {
		query := "login=pat%2B1%40example.com&code=" + url.QueryEscape(mails[page].code()) + "&app=shop"
		mails[page].linksTo(t, w.Config.PublicURL+"/account/"+path+query)
	}
}

func TestMailLinksToTheAppsOwnPages(t *testing.T) {
	t.Parallel()
	mails, workspace := start(t, false, &v1.Links{
		Invite: shop + "/join/${workspace}?code=${code}&as=${login}", Verify: shop + "/#verify=${code}",
		Reset_: shop + "/reset/${code}",
	}).mailPat()
	code := func(page string) string { return url.QueryEscape(mails[page].code()) }
	mails["invite"].linksTo(t, fmt.Sprintf("%s/join/%d?code=%s&as=pat%%2B1%%40example.com",
		shop, workspace, code("invite")))
	mails["verify"].linksTo(t, shop+"/#verify="+code("verify"))
	mails["reset"].linksTo(t, shop+"/reset/"+code("reset"))
}

func TestAnAppsOwnLinkReplacesOnlyThatPage(t *testing.T) {
	t.Parallel()
	w := start(t, true, &v1.Links{Verify: shop + "/${code}"})
	mails, _ := w.mailPat()
	mails["verify"].linksTo(t, shop+"/"+url.QueryEscape(mails["verify"].code()))
	rig.Contains(t, mails["reset"].link(), w.Config.PublicURL+"/account/reset?")
}

func TestMailWithNowhereToLinkGivesTheCodeAndTheCommand(t *testing.T) {
	t.Parallel()
	mails, workspace := start(t, false, nil).mailPat()
	for page, command := range map[string]string{
		"invite": "tenantry invite accept %s --workspace " + fmt.Sprint(workspace),
		"verify": "tenantry login verify %s --with-password",
		"reset":  "tenantry login reset %s",
	} {
		got := mails[page]
		rig.Contains(t, got.text, fmt.Sprintf(command, got.code()))
		rig.Contains(t, got.html, fmt.Sprintf(command, got.code()))
		rig.Equal(t, got.link(), "")
		rig.Lacks(t, got.html, "href")
	}
}
