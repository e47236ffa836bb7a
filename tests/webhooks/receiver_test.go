package webhooks_test

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"google.golang.org/protobuf/encoding/protojson"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// attempt is a request whose signature the specification's own library has accepted.
type attempt struct {
	Type      string          `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Data      json.RawMessage `json:"data"`

	id, path string
	event    *v1.Event
	status   int
	at       time.Time
}

// answer returns the status for an event. It may set headers.
type answer func(http.Header, *v1.Event) int

// unanswered is a status for which the receiver leaves the request open until its sender gives up.
const unanswered = -1

func always(status int) answer { return func(http.Header, *v1.Event) int { return status } }

// receiver is an app's back end. It fails the test on a request that it cannot verify.
type receiver struct {
	t   *testing.T
	url string

	mutex    sync.Mutex
	secret   string
	answer   answer
	attempts []attempt
	// abandoned counts the unanswered requests that their sender has given up.
	abandoned atomic.Int64
}

func newSecret() string { return "whsec_" + base64.StdEncoding.EncodeToString([]byte(rand.Text())) }

func newReceiver(t *testing.T) *receiver {
	r := &receiver{t: t, secret: newSecret(), answer: always(http.StatusNoContent)}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	r.url = server.URL + "/events"
	return r
}

func (r *receiver) ServeHTTP(response http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil { // Its sender has been killed.
		return
	}
	status, err := r.record(request, body, response.Header())
	switch {
	case err != nil:
		r.t.Errorf("%v: %s", err, body)
	case status != unanswered:
		response.WriteHeader(status)
	default:
		select {
		case <-request.Context().Done():
			r.abandoned.Add(1)
		case <-r.t.Context().Done():
		}
	}
}

func (r *receiver) record(request *http.Request, body []byte, response http.Header) (status int, _ error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	got, err := parse(r.secret, request, body)
	if err != nil {
		return 0, err
	}
	got.status, got.at = r.answer(response, got.event), time.Now()
	r.attempts = append(r.attempts, got)
	return got.status, nil
}

func parse(secret string, request *http.Request, body []byte) (attempt, error) {
	got := attempt{id: request.Header.Get("webhook-id"), path: request.URL.Path, event: new(v1.Event)}
	if contentType := request.Header.Get("Content-Type"); request.Method != http.MethodPost ||
		contentType != "application/json" {
		return got, fmt.Errorf("a %s of %q", request.Method, contentType)
	}
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return got, err
	}
	if err := verifier.Verify(body, request.Header); err != nil {
		return got, err
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&got); err != nil {
		return got, err
	}
	return got, protojson.Unmarshal(got.Data, got.event)
}

func (r *receiver) answerWith(next answer) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.answer = next
}

func (r *receiver) verifyWith(secret string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.secret = secret
}

func (r *receiver) all() []attempt {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return slices.Clone(r.attempts)
}

// await returns all attempts once there are so many.
func (r *receiver) await(count int) []attempt {
	r.t.Helper()
	rig.Eventually(r.t, fmt.Sprint(count, " attempts have arrived"), func() bool {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		return len(r.attempts) >= count
	})
	return r.all()
}

// taken returns each workspace's events as they were answered with success, less those that had been before.
func (r *receiver) taken() map[uint64][]*v1.Event {
	events, seen := map[uint64][]*v1.Event{}, map[string]bool{}
	for _, got := range r.all() {
		if got.status/100 == 2 && !seen[got.id] {
			seen[got.id], events[got.event.WorkspaceId] = true, append(events[got.event.WorkspaceId], got.event)
		}
	}
	return events
}

func TestTheReceiverRefusesAnotherSecretAndAnotherBody(t *testing.T) {
	secret, body, now := newSecret(), []byte(`{"data": {}}`), time.Now()
	request := httptest.NewRequest(http.MethodPost, "/", nil)
	request.Header = http.Header{
		"Content-Type": {"application/json"}, "Webhook-Id": {"id"}, "Webhook-Timestamp": {fmt.Sprint(now.Unix())},
		"Webhook-Signature": {
			rig.Call(rig.Call(standardwebhooks.NewWebhook(secret)).OK(t).Sign("id", now, body)).OK(t),
		},
	}
	rig.Call(parse(secret, request, body)).OK(t)
	rig.Call(parse(newSecret(), request, body)).Fails(t, "signature")
	rig.Call(parse(secret, request, append(body, ' '))).Fails(t, "signature")
}
