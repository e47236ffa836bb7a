package registry_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// remembered is a session of ann's.
type remembered struct {
	*rig.Simulation
	t            *testing.T
	token, renew string
}

func remember(t *testing.T, s *rig.Simulation) *remembered {
	issued := s.Do(rig.System, "IssueToken", `{"login": "ann", "remember": true}`).(*v1.IssueTokenResponse)
	return &remembered{s, t, issued.Token, issued.RefreshToken}
}

func (r *remembered) tryRefresh(with string) rig.Result[proto.Message] {
	return r.Try(rig.Anonymous, "RefreshSession", `{"refreshToken": %q}`, with)
}

// refresh returns the refresh token that it has used up.
func (r *remembered) refresh() (used string) {
	r.t.Helper()
	next := r.tryRefresh(r.renew).OK(r.t).(*v1.RefreshSessionResponse)
	used, r.token, r.renew = r.renew, next.Token, next.RefreshToken
	return used
}

func (r *remembered) call(method, request string) rig.Result[proto.Message] {
	return rig.Call(r.Invoke(r.token, method, request))
}

func (r *remembered) requireEnded() {
	r.t.Helper()
	r.call("GetLogin", `{}`).Refused(r.t, reason.TokenInvalid)
	r.tryRefresh(r.renew).Refused(r.t, reason.TokenInvalid)
}

const day = 24 * time.Hour

func TestAUsedRefreshTokenRepeatsItsSuccessorForHalfAMinuteAndThenEndsTheSession(t *testing.T) {
	s := rig.Simulate(t, "ann")
	session, other := remember(t, s), remember(t, s)
	used := session.refresh()
	s.Advance(29 * time.Second)
	rig.Equal(t, session.tryRefresh(used).OK(t).(*v1.RefreshSessionResponse).RefreshToken, session.renew)
	session.call("GetLogin", `{}`).OK(t)
	s.Advance(2 * time.Second)
	session.tryRefresh(used).Refused(t, reason.TokenInvalid, "used before")
	session.requireEnded()
	other.refresh()
}

func TestAnOlderRefreshTokenEndsTheSessionAtOnceAndAForgedOneEndsNothing(t *testing.T) {
	session := remember(t, rig.Simulate(t, "ann"))
	oldest := session.refresh()
	for at := range oldest {
		session.tryRefresh(oldest[:at]+map[bool]string{true: "B", false: "A"}[oldest[at] == 'A']+oldest[at+1:]).
			Refused(t, reason.TokenInvalid, "is wrong")
	}
	session.refresh()
	session.tryRefresh(oldest).Refused(t, reason.TokenInvalid)
	session.requireEnded()
}

func TestAKeyedRefreshIsRepeatedLateAndGivesNoLongerToken(t *testing.T) {
	session := remember(t, rig.Simulate(t, "ann"))
	refresh := func() *v1.RefreshSessionResponse {
		return rig.Call(session.InvokeWithKey("", "key", "RefreshSession",
			fmt.Sprintf(`{"refreshToken": %q}`, session.renew))).OK(t).(*v1.RefreshSessionResponse)
	}
	first := refresh()
	session.Advance(10 * time.Minute)
	again := refresh()
	again.Token = first.Token
	rig.Equal(t, again, first)
	session.tryRefresh(first.RefreshToken).OK(t)
}

func TestASessionLastsThirtyDaysUnusedAndAYearAtMost(t *testing.T) {
	s := rig.Simulate(t, "ann")
	used, idle := remember(t, s), remember(t, s)
	for range 12 {
		s.Advance(30*day - time.Minute)
		used.refresh()
	}
	idle.requireEnded()
	s.Advance(6 * day)
	used.requireEnded()
}

func TestShorterLifetimesHoldForSessionsThatExistAndCutTheirTokens(t *testing.T) {
	s := rig.Simulate(t, "ann")
	early := remember(t, s)
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "sessions": {"idle": "600s"}}}`)
	late := s.Do(rig.System, "IssueToken", `{"login": "ann", "remember": true}`).(*v1.IssueTokenResponse)
	rig.Equal(t, late.ExpiresAt.AsTime().Sub(s.Now()).Round(time.Minute), 10*time.Minute)
	s.Advance(11 * time.Minute)
	early.tryRefresh(early.renew).Refused(t, reason.TokenInvalid)
}

func TestALoginListsItsSessionsAndEndsOne(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob")
	laptop, phone := remember(t, s), remember(t, s)
	listed := phone.call("ListSessions", `{}`).OK(t).(*v1.ListSessionsResponse).Sessions
	rig.Equal(t, rig.Map(listed, (*v1.Session).GetCurrent), []bool{false, true})
	laptop.call("GetLogin", `{}`).OK(t)
	s.Try("bob", "EndSession", `{"sessionId": 1}`).Refused(t, reason.SessionNotFound)
	s.Try("bob", "EndSession", `{"sessionId": 1, "login": "ann"}`).Refused(t, reason.SystemOnly)
	phone.call("EndSession", `{"sessionId": 1}`).OK(t)
	laptop.requireEnded()
	for range 2 { // The retry comes with a token that the call has ended.
		rig.Call(s.InvokeWithKey(phone.token, "key", "EndSession", `{"sessionId": 2}`)).OK(t)
	}
	phone.requireEnded()
	s.Do("ann", "GetLogin", `{}`)
}

func TestWhatEndsAllTokensEndsAllSessions(t *testing.T) {
	for _, call := range [][3]string{
		{"ann", "SignOut", `{}`},
		{rig.System, "SetPassword", `{"login": "ann", "password": "a new password"}`},
		{rig.System, "DeactivateWorkspace", `{"workspaceId": @, "wait": true}`},
		{rig.System, "DestroyWorkspace", `{"workspaceId": @, "wait": true}`},
	} {
		s := rig.Simulate(t, "ann")
		session := remember(t, s)
		s.Do(call[0], call[1], "%s", strings.ReplaceAll(call[2], "@", fmt.Sprint(s.Profiles["ann"])))
		session.requireEnded()
	}
}

func TestTheSessionThatIsUnusedTheLongestMakesRoom(t *testing.T) {
	s := rig.Simulate(t, "ann")
	first, second := remember(t, s), remember(t, s)
	first.refresh()
	for range 99 {
		remember(t, s)
	}
	second.requireEnded()
	first.refresh()
}

func TestATokenRenewsItselfOnlyOutsideASessionAndWhereTheAppLetsIt(t *testing.T) {
	s := rig.Simulate(t, "ann")
	remember(t, s).call("RefreshToken", `{}`).Refused(t, reason.TokenInvalid, "RefreshSession")
	s.Do("ann", "RefreshToken", `{}`)
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "selfRenewingTokens": false}}`)
	s.Try("ann", "RefreshToken", `{}`).Refused(t, reason.TokenInvalid, "remember")
}

func (r *remembered) refreshWithKey(key string) rig.Result[proto.Message] {
	return rig.Call(r.InvokeWithKey("", key, "RefreshSession", fmt.Sprintf(`{"refreshToken": %q}`, r.renew)))
}

func TestAKeyedRefreshGetsItsSuccessorForAsLongAsTheSessionLives(t *testing.T) {
	session := remember(t, rig.Simulate(t, "ann"))
	first := session.refreshWithKey("key").OK(t).(*v1.RefreshSessionResponse)
	session.Advance(20 * day)
	rig.Equal(t, session.refreshWithKey("key").OK(t).(*v1.RefreshSessionResponse).RefreshToken, first.RefreshToken)
	session.refreshWithKey("another").Refused(t, reason.TokenInvalid, "used before")
	session.refreshWithKey("key").Refused(t, reason.TokenInvalid)
}

func TestAKeyedIssueTokenStaysWithItsLoginWhenTheNamePassesOn(t *testing.T) {
	for _, request := range []string{`{"login": "ann"}`, `{"login": "ann", "remember": true}`} {
		s := rig.Simulate(t, "ann")
		issue := func() rig.Result[proto.Message] {
			return rig.Call(s.InvokeWithKey(s.SystemToken(), "key", "IssueToken", request))
		}
		first := issue().OK(t).(*v1.IssueTokenResponse)
		s.Do(rig.System, "RenameLogin", `{"login": "ann", "newLogin": "annie", "wait": true}`)
		whileFree := issue().OK(t).(*v1.IssueTokenResponse)
		s.Do(rig.System, "CreateLogin", `{"login": "ann", "wait": true}`)
		for _, again := range []*v1.IssueTokenResponse{whileFree, issue().OK(t).(*v1.IssueTokenResponse)} {
			rig.Equal(t, again.ProfileId, first.ProfileId)
			rig.Equal(t, again.RefreshToken, first.RefreshToken)
		}
		rig.Call(s.Invoke(first.Token, "SignOut", `{}`)).OK(t)
		issue().Refused(t, reason.TokenInvalid)
	}
}
