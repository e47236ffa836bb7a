package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// anyServer is the base URL that Connect sees. Each request is pointed at a real server as it leaves.
	anyServer       = "http://tenantry.invalid"
	dialTimeout     = 3 * time.Second
	probeTimeout    = 3 * time.Second
	idleConnections = 256
	smallBody       = 4 << 10
	// With these statuses, Cloudflare says that the server behind it has failed. Connect knows only 502 to 504.
	firstOriginFailure, lastOriginFailure = 520, 524
)

// servers is the connect.HTTPClient of a cluster.
type servers struct {
	urls    []*url.URL
	http    *http.Client
	turn    atomic.Uint64
	reached atomic.Bool // Some server has answered at some time.
}

func newServers(addresses []string, custom *http.Client) (*servers, error) {
	if len(addresses) == 0 {
		addresses = []string{DefaultServer}
	}
	s := &servers{http: custom}
	if custom == nil {
		s.http = &http.Client{Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
			ForceAttemptHTTP2:   true,
			MaxIdleConnsPerHost: idleConnections,
			IdleConnTimeout:     time.Minute,
		}}
	}
	for _, address := range addresses {
		whole := strings.TrimSpace(address)
		if !strings.Contains(whole, "://") {
			whole = "http://" + whole
		}
		parsed, err := url.Parse(strings.TrimRight(whole, "/"))
		if err != nil || parsed.Host == "" || (parsed.Scheme != "http" && parsed.Scheme != "https") {
			return nil, fmt.Errorf("%q is not the address of a server: write it like %s", address, DefaultServer)
		}
		s.urls = append(s.urls, parsed)
	}
	return s, nil
}

// attempt is one try at one server.
type attempt struct {
	turn uint64
	// broke says that the network failed, which Connect reports under several codes.
	broke atomic.Bool
}

// giveUpAfter ends a stream that has gone silent, unless the timer is stopped or reset first.
func (a *attempt) giveUpAfter(silence time.Duration, cancel func()) *time.Timer {
	return time.AfterFunc(silence, func() {
		a.broke.Store(true)
		cancel()
	})
}

type attemptKey struct{}

func (s *servers) begin(ctx context.Context) (context.Context, *attempt) {
	try := &attempt{turn: s.turn.Load()}
	return context.WithValue(ctx, attemptKey{}, try), try
}

func (s *servers) of(try *attempt) *url.URL { return s.urls[try.turn%uint64(len(s.urls))] }

// passOver moves on to the next server, once, however many calls have seen this one fail.
func (s *servers) passOver(try *attempt) { s.turn.CompareAndSwap(try.turn, try.turn+1) }

// isAlive reports whether the server at a place in the rotation answers a health check.
func (s *servers) isAlive(ctx context.Context, turn uint64) bool {
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, attemptKey{}, &attempt{turn: turn}), probeTimeout)
	defer cancel()
	// Making the request fails only for a bad URL.
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, anyServer+"/healthz", nil)
	response, err := s.Do(request)
	return err == nil && response.Body.Close() == nil && response.StatusCode < http.StatusInternalServerError
}

// awaitSilence returns when an attempt's server has stopped answering, or the context has ended.
func (s *servers) awaitSilence(ctx context.Context, try *attempt) {
	for alive := true; alive; alive = s.isAlive(ctx, try.turn) {
		select {
		case <-time.After(probeTimeout):
		case <-ctx.Done():
			return
		}
	}
}

func (s *servers) Do(request *http.Request) (*http.Response, error) {
	try, begun := request.Context().Value(attemptKey{}).(*attempt)
	if !begun {
		try = &attempt{turn: s.turn.Load()}
	}
	target := *s.of(try)
	target.Path += request.URL.Path
	request.URL, request.Host = &target, target.Host
	if request.ContentLength > 0 && request.ContentLength <= smallBody {
		// net/http sends the headers in a packet of their own, unless it knows that the body is in memory.
		body := make([]byte, request.ContentLength)
		if _, err := io.ReadFull(request.Body, body); err != nil || request.Body.Close() != nil {
			return nil, cmp.Or(err, io.ErrClosedPipe)
		}
		request.Body = io.NopCloser(bytes.NewReader(body))
	}
	response, err := s.http.Do(request)
	if err != nil {
		try.broke.Store(true)
		return nil, err
	}
	s.reached.Store(true)
	if response.StatusCode >= firstOriginFailure && response.StatusCode <= lastOriginFailure {
		try.broke.Store(true)
	}
	response.Body = watchedBody{response.Body, try}
	return response, nil
}

type watchedBody struct {
	io.ReadCloser
	try *attempt
}

func (b watchedBody) Read(buffer []byte) (int, error) {
	count, err := b.ReadCloser.Read(buffer)
	if err != nil && !errors.Is(err, io.EOF) {
		b.try.broke.Store(true)
	}
	return count, err
}
