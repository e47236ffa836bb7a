package floods_test

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strings"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	succeeded = "OK"
	underWay  = "under way at the end"
)

// request is a call in JSON. The SDK would take more of the cores that the node needs.
type request struct {
	method, body string
	token        string // If not the caller's.
	isGzipped    bool
	isStream     bool
	// neverEnds sends the body and not its end, and neverReads leaves the answer where it is.
	neverEnds, neverReads bool
}

type caller struct {
	http.Client
	url, token, address string
}

func newCaller(to *rig.Process, token, address string) *caller {
	return &caller{Client: http.Client{
		Transport: &http.Transport{DisableCompression: true},
	}, url: to.URL(), token: token, address: address}
}

// stalled is a reader that has nothing more until its context ends.
type stalled struct{ done <-chan struct{} }

func (s stalled) Read([]byte) (int, error) {
	<-s.done
	return 0, io.EOF
}

// post returns the outcome of a call.
func (c *caller) post(ctx context.Context, r request) string {
	var body io.Reader = strings.NewReader(r.body)
	if r.neverEnds {
		body = io.MultiReader(body, stalled{ctx.Done()})
	}
	// The URL is valid.
	call, _ := http.NewRequestWithContext(ctx, http.MethodPost, c.url+"/tenantry.v1."+r.method, body)
	call.Header = http.Header{"Content-Type": {"application/json"}, "X-Forwarded-For": {c.address}}
	if r.method != "RegistryService/SignIn" && r.method != "RegistryService/CreateLogin" {
		call.Header.Set("Authorization", "Bearer "+cmp.Or(r.token, c.token))
	}
	if r.isGzipped {
		call.Header.Set("Content-Encoding", "gzip")
	}
	if r.isStream {
		call.Header.Set("Content-Type", "application/connect+json")
	}
	response, err := c.Do(call)
	if err == nil {
		defer func() { _ = response.Body.Close() }()
		if r.neverReads || r.neverEnds {
			<-ctx.Done()
		}
		_, err = io.Copy(io.Discard, response.Body)
	}
	switch {
	case ctx.Err() != nil:
		return underWay
	case err != nil:
		if r.neverEnds {
			<-ctx.Done()
		}
		return "a broken connection"
	case response.StatusCode == http.StatusOK:
		return succeeded
	}
	return cmp.Or(response.Header.Get(reason.Header), response.Status)
}
