package cost_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

// connection takes answers into a buffer that it has already, so that the test's own side allocates next to nothing.
type connection struct {
	transport http.Transport
	received  *bytes.Buffer
	header    http.Header
	outcome   string
}

const succeeded = "OK"

func connect(t *testing.T) *connection {
	c := &connection{
		transport: http.Transport{DisableCompression: true}, received: bytes.NewBuffer(make([]byte, 0, 32<<20)),
	}
	t.Cleanup(c.transport.CloseIdleConnections)
	return c
}

func (c *connection) send(request *http.Request) {
	c.received.Reset()
	response, err := c.transport.RoundTrip(request)
	if err == nil {
		_, err = c.received.ReadFrom(response.Body)
		_ = response.Body.Close()
	}
	switch {
	case err != nil: // The node closes a connection on which it has refused a request without reading it.
		c.header, c.outcome = nil, "cut off"
	case response.StatusCode == http.StatusOK:
		c.header, c.outcome = response.Header, succeeded
	default:
		c.header, c.outcome = response.Header, response.Header.Get(reason.Header)
	}
}

// answer returns the last answer, decompressed.
func (c *connection) answer(t *testing.T) []byte {
	if c.header.Get("Content-Encoding") != "gzip" {
		return c.received.Bytes()
	}
	return rig.Call(io.ReadAll(rig.Call(gzip.NewReader(c.received)).OK(t))).OK(t)
}
