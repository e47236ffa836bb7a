package registry

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	defaultIdle    = 30 * 24 * time.Hour
	defaultLongest = 365 * 24 * time.Hour
	// For this long a refresh token that has been used gives its successor again, since the answer may have been lost.
	refreshGrace = 30 * time.Second
	// One more ends the one that has gone unused the longest.
	maxSessions = 100
)

// ErrSessionEnded is the refusal for any refresh token that does not work.
var ErrSessionEnded = reason.TokenInvalid.Errorf("the refresh token is wrong, or its session has ended: sign in again")

func sessionKey(profile, session uint64) rules.Key {
	return rules.Number(profile) + rules.Number(session)
}

func sessionsOf(
	tx *rules.Tx, account *record.Account,
) func(after rules.Key) iter.Seq2[rules.Key, *record.StoredSession] {
	return func(after rules.Key) iter.Seq2[rules.Key, *record.StoredSession] {
		return rules.Sessions.Scan(tx, rules.Number(profileOf(account)), after)
	}
}

func isLive(tx *rules.Tx, stored *record.StoredSession) bool {
	return stored != nil && !tx.HasPassed(stored.EndsAt) && stored.Generation >= tx.Facts.GetSessionGeneration()
}

// endOf goes by the app's present settings.
func endOf(tx *rules.Tx, session *v1.Session) *timestamppb.Timestamp {
	lifetimes := tx.Facts.App.Sessions
	unused := session.LastUsedAt.AsTime().Add(cmp.Or(lifetimes.GetIdle().AsDuration(), defaultIdle))
	old := session.CreatedAt.AsTime().Add(cmp.Or(lifetimes.GetLongest().AsDuration(), defaultLongest))
	if unused.Before(old) {
		return timestamppb.New(unused)
	}
	return timestamppb.New(old)
}

func startSession(tx *rules.Tx, request *record.StartSession) (*record.SessionGrant, error) {
	account := accountByProfile(tx, request.Login.Person.ProfileId)
	if account == nil || account.Epoch != request.Login.Epoch {
		return nil, ErrCredentials
	}
	return addSession(tx, account, request.UserAgent), nil
}

func addSession(tx *rules.Tx, account *record.Account, userAgent string) *record.SessionGrant {
	actAs(tx, account)
	makeRoomForSession(tx, account)
	account.Session++
	storeAccount(tx, account)
	stored := &record.StoredSession{
		Session:    &v1.Session{Id: account.Session, CreatedAt: tx.Timestamp(), UserAgent: userAgent},
		Generation: tx.Facts.SessionGeneration,
	}
	useSession(tx, account, stored)
	recordSession(tx, "session-creation", account, account.Session)
	return grantOf(tx, account, stored)
}

func useSession(tx *rules.Tx, account *record.Account, stored *record.StoredSession) {
	stored.Session.LastUsedAt = tx.Timestamp()
	stored.EndsAt = endOf(tx, stored.Session)
	rules.Sessions.Put(tx, sessionKey(profileOf(account), stored.Session.Id), stored)
}

func grantOf(tx *rules.Tx, account *record.Account, stored *record.StoredSession) *record.SessionGrant {
	return &record.SessionGrant{
		Login: stateOf(account), SessionId: stored.Session.Id, Refreshes: stored.Refreshes,
		IssuedAt: tx.Timestamp(), EndsAt: stored.EndsAt,
	}
}

func recordSession(tx *rules.Tx, event rules.EventType, account *record.Account, session uint64) {
	details := loginDetails(account)
	details["sessionId"] = rules.ID(session)
	tx.Record(event, details)
}

func makeRoomForSession(tx *rules.Tx, account *record.Account) {
	var live []*v1.Session
	for key, stored := range sessionsOf(tx, account)("") {
		if isLive(tx, stored) {
			live = append(live, stored.Session)
		} else {
			rules.Sessions.Delete(tx, key)
		}
	}
	if len(live) >= maxSessions {
		byUse := func(a, b *v1.Session) int { return a.LastUsedAt.AsTime().Compare(b.LastUsedAt.AsTime()) }
		deleteSession(tx, account, slices.MinFunc(live, byUse).Id)
	}
}

func deleteSession(tx *rules.Tx, account *record.Account, session uint64) {
	rules.Sessions.Delete(tx, sessionKey(profileOf(account), session))
	recordSession(tx, "session-deletion", account, session)
}

func dropSessions(tx *rules.Tx, account *record.Account) {
	for key := range sessionsOf(tx, account)("") {
		rules.Sessions.Delete(tx, key)
	}
}

// rotateSession ends a session whose old refresh token comes back, since two parties then hold its tokens.
// A refusal would not be committed, so an empty grant says that.
func rotateSession(tx *rules.Tx, request *record.RotateSession) (*record.SessionGrant, error) {
	account := accountByProfile(tx, request.ProfileId)
	stored := rules.Sessions.Get(tx, sessionKey(request.ProfileId, request.SessionId))
	if !isLive(tx, stored) || tx.HasPassed(endOf(tx, stored.Session)) {
		return nil, ErrSessionEnded
	}
	switch {
	case request.Refreshes == stored.Refreshes:
		stored.Refreshes, stored.KeyHash = stored.Refreshes+1, request.KeyHash
		useSession(tx, account, stored)
	case !repeatsLastRefresh(tx, request, stored):
		tx.Author = rules.System()
		deleteSession(tx, account, request.SessionId)
		return &record.SessionGrant{}, nil
	}
	grant := grantOf(tx, account, stored)
	return grant, checkVerified(tx, grant.Login)
}

// repeatsLastRefresh goes by the session's own record of the key, since a session outlasts a stored answer.
func repeatsLastRefresh(tx *rules.Tx, request *record.RotateSession, stored *record.StoredSession) bool {
	isRecent := tx.Now.Sub(stored.Session.LastUsedAt.AsTime()) <= refreshGrace
	hasSameKey := len(request.KeyHash) > 0 && bytes.Equal(request.KeyHash, stored.KeyHash)
	return request.Refreshes+1 == stored.Refreshes && (isRecent || hasSameKey)
}

func listSessions(tx *rules.Tx, request *v1.ListSessionsRequest) (*v1.ListSessionsResponse, error) {
	account, err := namedAccount(tx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	page, next, err := rules.Page(tx.Format, request,
		rules.Select(sessionsOf(tx, account), func(stored *record.StoredSession) (*v1.Session, bool) {
			stored.Session.Current = stored.Session.Id == tx.Caller.SessionId
			return stored.Session, isLive(tx, stored)
		}))
	return &v1.ListSessionsResponse{Sessions: page, NextPageToken: next}, err
}

// endSession answers with the profile, whose tokens the service then looks up anew.
func endSession(tx *rules.Tx, request *v1.EndSessionRequest) (*record.Reference, error) {
	account, err := namedAccount(tx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	if !isLive(tx, rules.Sessions.Get(tx, sessionKey(profileOf(account), request.SessionId))) {
		return nil, reason.SessionNotFound.Errorf("the login has no session %d: it may have ended already",
			request.SessionId)
	}
	actAs(tx, account)
	deleteSession(tx, account, request.SessionId)
	return &record.Reference{Id: profileOf(account)}, nil
}
