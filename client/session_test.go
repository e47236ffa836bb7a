package client_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
	"github.com/tenantry/tenantry/tests/rig"
)

// inMemory serves without a socket, so that a test can run on the clock of synctest.
type inMemory struct{ *http.ServeMux }

func (m inMemory) RoundTrip(request *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	m.ServeHTTP(recorder, request)
	return recorder.Result(), request.Context().Err()
}

func connectTo(t *testing.T, path string, handler http.Handler) *client.Client {
	mux := http.NewServeMux()
	mux.Handle(path, handler)
	return rig.Call(client.New(client.Config{HTTPClient: &http.Client{Transport: inMemory{mux}}})).OK(t)
}

func refusal(why reason.Reason) error {
	err := connect.NewError(why.Code(), why)
	err.Meta().Set(reason.Header, string(why))
	return err
}

const refreshTime = time.Second

// registry has one session, whose tokens it numbers from 1. It fails the test on an old refresh token.
type registry struct {
	tenantryv1connect.UnimplementedRegistryServiceHandler
	t        *testing.T
	lifetime time.Duration

	mutex   sync.Mutex
	issued  int
	expires map[string]time.Time
	refuses reason.Reason
}

func startSession(t *testing.T, lifetime time.Duration) (_ *registry, anonymous, signedIn *client.Client) {
	r := &registry{t: t, lifetime: lifetime, expires: map[string]time.Time{}}
	path, handler := tenantryv1connect.NewRegistryServiceHandler(r)
	anonymous = connectTo(t, path, handler)
	return r, anonymous, rig.Call(anonymous.Session(t.Context(), &v1.SignInRequest{Remember: true})).OK(t)
}

func (r *registry) issue() (token string, expires *timestamppb.Timestamp, refreshToken string) {
	r.issued++
	token = fmt.Sprint("token-", r.issued)
	r.expires[token] = time.Now().Add(r.lifetime)
	return token, timestamppb.New(r.expires[token]), fmt.Sprint("refresh-", r.issued)
}

func (r *registry) SignIn(context.Context, *v1.SignInRequest) (*v1.SignInResponse, error) {
	token, expires, refreshToken := r.issue()
	return &v1.SignInResponse{Token: token, ExpiresAt: expires, RefreshToken: refreshToken}, nil
}

func (r *registry) RefreshSession(
	_ context.Context, request *v1.RefreshSessionRequest,
) (*v1.RefreshSessionResponse, error) {
	time.Sleep(refreshTime)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.refuses != "" {
		return nil, refusal(r.refuses)
	}
	if request.RefreshToken != fmt.Sprint("refresh-", r.issued) {
		r.t.Errorf("got %s after %d tokens", request.RefreshToken, r.issued)
	}
	token, expires, refreshToken := r.issue()
	return &v1.RefreshSessionResponse{Token: token, ExpiresAt: expires, RefreshToken: refreshToken}, nil
}

// GetLogin gives the caller's token as its name.
func (r *registry) GetLogin(ctx context.Context, _ *v1.GetLoginRequest) (*v1.GetLoginResponse, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	call, _ := connect.CallInfoForHandlerContext(ctx)
	token := strings.TrimPrefix(call.RequestHeader().Get("Authorization"), "Bearer ")
	if !time.Now().Before(r.expires[token]) {
		return nil, refusal(reason.TokenInvalid)
	}
	return &v1.GetLoginResponse{Login: &v1.Login{Name: token}}, nil
}

// tokensSent makes calls at once, and counts them by the token that they have sent.
func tokensSent(t *testing.T, as *client.Client, calls int) map[string]int {
	sent, counts := make([]string, calls), map[string]int{}
	rig.Check(t, errors.Join(rig.Together(calls, func(i int) error {
		found, err := as.GetLogin(t.Context(), &v1.GetLoginRequest{})
		sent[i] = found.GetLogin().GetName()
		return err
	})...))
	for _, token := range sent {
		counts[token]++
	}
	return counts
}

func TestCallsWaitForARefreshOnlyOnceTheTokenHasRunOut(t *testing.T) {
	for _, lifetime := range []time.Duration{time.Hour, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			_, _, ann := startSession(t, lifetime)
			rig.Equal(t, tokensSent(t, ann, 10), map[string]int{"token-1": 10})
			time.Sleep(lifetime / 2)
			rig.Equal(t, tokensSent(t, ann, 10), map[string]int{"token-1": 9, "token-2": 1})
			time.Sleep(3 * lifetime)
			rig.Equal(t, tokensSent(t, ann, 10), map[string]int{"token-3": 10})
		})
	}
}

func TestARefreshOutlivesTheCallThatBeganIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, anonymous, _ := startSession(t, time.Hour)
		saved := make(chan string, 1)
		ann := anonymous.ResumeSession("refresh-1", func(next string) { saved <- next })
		hasty, cancel := context.WithTimeout(t.Context(), refreshTime/2)
		defer cancel()
		rig.Call(ann.GetLogin(hasty, &v1.GetLoginRequest{})).Fails(t, "deadline exceeded")
		rig.Equal(t, <-saved, "refresh-2")
		rig.Equal(t, tokensSent(t, ann, 1), map[string]int{"token-2": 1})
	})
}

func TestAFailedRefreshCountsOnlyOnceTheTokenHasRunOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, ann := startSession(t, time.Hour)
		r.refuses = reason.DiskFull
		time.Sleep(30 * time.Minute)
		rig.Equal(t, tokensSent(t, ann, 1), map[string]int{"token-1": 1})
		time.Sleep(30 * time.Minute)
		rig.Call(ann.GetLogin(t.Context(), &v1.GetLoginRequest{})).Refused(t, reason.DiskFull)
		r.refuses = ""
		// A repeated refresh is followed by a new one.
		rig.Equal(t, tokensSent(t, ann, 1), map[string]int{"token-3": 1})
	})
}

func TestARefusedTokenIsReplacedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, ann := startSession(t, time.Hour)
		clear(r.expires)
		rig.Equal(t, tokensSent(t, ann, 10), map[string]int{"token-2": 10})
		clear(r.expires)
		r.lifetime = 0
		rig.Call(ann.GetLogin(t.Context(), &v1.GetLoginRequest{})).Refused(t, reason.TokenInvalid)
		rig.Equal(t, r.issued, 3)
	})
}

func TestCallsAndWatchesGoOnAfterTheServerHasSeenTheTokenRunOut(t *testing.T) {
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	issued := rig.Call(n.System.IssueToken(t.Context(), &v1.IssueTokenRequest{Login: "ann", Remember: true})).OK(t)
	session := n.Anonymous.ResumeSession(issued.RefreshToken, nil)
	var revisions []uint64
	for event, err := range session.Watch(t.Context(), &v1.WatchEventsRequest{WorkspaceId: acme}) {
		revisions = append(revisions, rig.Call(event, err).OK(t).Revision)
		if len(revisions) == 3 {
			break
		}
		n.Clock.Advance(2 * time.Hour)
		rig.Call(session.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: acme, Name: "Plan"})).OK(t)
	}
	rig.Equal(t, revisions, []uint64{1, 2, 3})
}

// wire counts the refreshes of a real node's client, and loses their answers on demand.
type wire struct {
	refreshes int
	isLosing  bool
}

func (w *wire) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil || !strings.Contains(request.URL.Path, "/Refresh") {
		return response, err
	}
	w.refreshes++
	if w.isLosing {
		return nil, errors.Join(errors.New("the answer is lost"), response.Body.Close())
	}
	return response, nil
}

func (w *wire) to(t *testing.T, n *rig.Node) *client.Client {
	config := client.Config{Servers: []string{n.URL()}, Patience: -1, HTTPClient: &http.Client{Transport: w}}
	return rig.Call(client.New(config)).OK(t)
}

func TestASavedSessionOutlastsALostAnswerAndARestart(t *testing.T) {
	n, w := rig.Start(t), &wire{isLosing: true}
	n.User("ann")
	issued := rig.Call(n.System.IssueToken(t.Context(), &v1.IssueTokenRequest{Login: "ann", Remember: true})).OK(t)
	saved := client.SavedSession{RefreshToken: issued.RefreshToken}
	resume := func() *client.Client {
		return w.to(t, n).ResumeSavedSession(saved, func(next client.SavedSession) { saved = next })
	}
	rig.Call(resume().GetLogin(t.Context(), &v1.GetLoginRequest{})).Fails(t, "the answer is lost")
	w.isLosing = false
	n.Clock.Advance(2 * time.Hour)
	rig.Equal(t, tokensSent(t, resume(), 1), map[string]int{"ann": 1})
}

func TestAClockThatIsAheadCausesNoRefresh(t *testing.T) {
	n, w := rig.Prepare(t), new(wire)
	n.Clock.Advance(-3 * time.Hour)
	login := &v1.CreateLoginRequest{Login: "ann", Password: rig.Password, Wait: true}
	rig.Call(n.Start().System.CreateLogin(t.Context(), login)).OK(t)
	for _, remember := range []bool{true, false} {
		request := &v1.SignInRequest{Login: "ann", Password: rig.Password, Remember: remember}
		rig.Equal(t, tokensSent(t, rig.Call(w.to(t, n).Session(t.Context(), request)).OK(t), 1),
			map[string]int{"ann": 1})
	}
	rig.Equal(t, w.refreshes, 0)
}

func TestEndingItsOwnSessionLeavesTheLoginsOthers(t *testing.T) {
	n := rig.Start(t)
	n.User("ann")
	issue := func() string {
		request := &v1.IssueTokenRequest{Login: "ann", Remember: true}
		return rig.Call(n.System.IssueToken(t.Context(), request)).OK(t).RefreshToken
	}
	own, other := n.Anonymous.ResumeSession(issue(), nil), n.Anonymous.ResumeSession(issue(), nil)
	rig.Check(t, own.EndOwnSession(t.Context()))
	rig.Check(t, own.EndOwnSession(t.Context()))
	left := rig.Call(other.ListSessions(t.Context(), &v1.ListSessionsRequest{})).OK(t).Sessions
	rig.Equal(t, rig.Map(left, (*v1.Session).GetCurrent), []bool{true})
	rig.Contains(t, fmt.Sprint(n.System.EndOwnSession(t.Context())), "keeps no session")
}

func TestASessionIsForgottenAtOnceWhileNoServerAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, anonymous, _ := startSession(t, time.Hour)
		r.refuses = reason.PartitionUnavailable
		saves := make(chan client.SavedSession, 8)
		ann := anonymous.ResumeSavedSession(client.SavedSession{RefreshToken: "refresh-1"},
			func(saved client.SavedSession) { saves <- saved })
		ended, begun := make(chan error), time.Now()
		go func() { ended <- ann.EndOwnSession(t.Context()) }()
		rig.Equal(t, <-saves, client.SavedSession{})
		rig.Call(ann.Token(t.Context())).Refused(t, reason.TokenInvalid)
		rig.Equal(t, time.Since(begun), 0)
		rig.Contains(t, fmt.Sprint(<-ended), "deadline exceeded")
		rig.Equal(t, time.Since(begun), 2*time.Second)

		r.mutex.Lock()
		r.refuses = ""
		r.mutex.Unlock()
		time.Sleep(time.Minute) // The refresh that was under way succeeds, and must not be saved.
		rig.Equal(t, len(saves), 0)
	})
}
