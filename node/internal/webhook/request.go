// Package webhook delivers events to applications, as the Standard Webhooks specification says.
//
// It is not API.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/tracing"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	requestTimeout = 15 * time.Second
	// So much of an answer is read, so that its connection can be used again.
	maxAnswerBytes = 64 << 10
	// Retry-After counts up to this.
	longestRetryAfter = time.Hour
)

func newClient() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 64
	return &http.Client{
		Transport: transport, Timeout: requestTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// failure is why a receiver has not taken an event.
type failure struct {
	cause      string
	retryAfter time.Duration
	// isGone says that the receiver wants no more.
	isGone bool
	// isUnavailable says that the cause does not lie in the event.
	isUnavailable bool
}

func bodyOf(event *v1.Event) ([]byte, error) {
	data, err := protojson.Marshal(event)
	if err != nil {
		return nil, err
	}
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false) // Six bytes for each < could take a body past its receiver's limit.
	err = encoder.Encode(struct {
		Type      string          `json:"type"`
		Timestamp time.Time       `json:"timestamp"`
		Data      json.RawMessage `json:"data"`
	}{rules.EventType(event.Type).Dotted(), event.OccurredAt.AsTime(), data})
	return bytes.TrimSpace(body.Bytes()), err
}

func sign(key []byte, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// post makes one attempt, and returns nil if the receiver has taken the event.
func (r *Relay) post(ctx context.Context, span *tracing.Span, to string, key []byte, event *v1.Event) *failure {
	body, err := bodyOf(event)
	if err != nil {
		return &failure{cause: err.Error()}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to, bytes.NewReader(body))
	if err != nil {
		return &failure{cause: "the URL is not valid"}
	}
	// The receiver compares the timestamp with its own clock.
	id, timestamp := "msg_"+event.RevisionId, strconv.FormatInt(time.Now().Unix(), 10)
	request.Header = http.Header{
		"Content-Type": {"application/json"}, "User-Agent": {"Tenantry"},
		"Webhook-Id": {id}, "Webhook-Timestamp": {timestamp}, "Webhook-Signature": {sign(key, id, timestamp, body)},
	}
	span.Inject(request.Header)
	response, err := r.client.Do(request)
	if err != nil {
		return &failure{cause: causeOf(err), isUnavailable: true}
	}
	defer func() { _ = response.Body.Close() }()
	_, _ = io.CopyN(io.Discard, response.Body, maxAnswerBytes) // Only the status counts.
	span.SetHTTPStatus(response.StatusCode)
	if response.StatusCode/100 == 2 {
		return nil
	}
	return &failure{
		cause: strings.TrimSpace(fmt.Sprintf("the receiver has answered %d %s",
			response.StatusCode, http.StatusText(response.StatusCode))),
		isGone: response.StatusCode == http.StatusGone, retryAfter: retryAfter(response.Header.Get("Retry-After")),
		isUnavailable: slices.Contains([]int{
			http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
		}, response.StatusCode),
	}
}

// causeOf leaves out the URL, which may hold a token, and our port, which differs each time.
func causeOf(err error) string {
	if network, is := errors.AsType[*net.OpError](err); is {
		err = network.Err
	} else if request, is := errors.AsType[*url.Error](err); is {
		err = request.Err
	}
	return fmt.Sprintf("the receiver has not answered: %.200s", strings.ToValidUTF8(err.Error(), "?"))
}

func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 31); err == nil {
		return min(time.Duration(seconds)*time.Second, longestRetryAfter)
	}
	at, _ := http.ParseTime(header) // The zero time is long past.
	return min(max(0, time.Until(at)), longestRetryAfter)
}
