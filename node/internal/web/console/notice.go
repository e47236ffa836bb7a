package console

import (
	"net/http"
	"net/url"
	"path"
	"strings"
)

// That an action is done travels to the next page in a cookie. A URL could be reloaded, kept or made up.
const (
	noticeCookie  = "tenantry-console-done"
	noticeSeconds = 30
)

func (r *request) setNoticeCookie(value string, seconds int) {
	http.SetCookie(r.out, &http.Cookie{
		Name: noticeCookie, Value: value, MaxAge: seconds, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

// leaveNotice has the page at a relative URL say, once, that an action is done.
func (r *request) leaveNotice(action, at string) {
	r.setNoticeCookie(url.Values{"action": {action}, "at": {at}}.Encode(), noticeSeconds)
}

// takeNotice returns what has been left for this page, if anything.
func (r *request) takeNotice() string {
	cookie, err := r.in.Cookie(noticeCookie)
	if err != nil {
		return ""
	}
	left, err := url.ParseQuery(cookie.Value)
	_, file := path.Split(r.in.URL.Path)
	if err != nil || strings.TrimPrefix(left.Get("at"), "./") != file+"?"+r.query.Encode() {
		return ""
	}
	r.setNoticeCookie("", -1)
	return actions[left.Get("action")].done
}
