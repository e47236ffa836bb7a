package gateway

import (
	"net/http"
	"strings"
	"testing"
)

func TestOnlyTrustedProxiesAreBelieved(t *testing.T) {
	proxies, err := ParseProxies("10.0.0.0/8, 2001:db8::1")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:1", "198.51.100.1", "192.0.2.1"},
		{"10.0.0.1:1", "", "10.0.0.1"},
		{"10.0.0.1:1", "203.0.113.9, 198.51.100.1", "198.51.100.1"},
		{"10.0.0.1:1", "203.0.113.9|198.51.100.1:443, 10.0.0.2", "198.51.100.1"},
		{"10.0.0.1:1", "198.51.100.1, unknown", "10.0.0.1"},
		{"[2001:db8::1]:1", "[2001:db8::2]", "2001:db8::2"},
		{"[::ffff:10.0.0.1]:1", "198.51.100.1", "198.51.100.1"},
	} {
		request := &http.Request{
			RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": strings.Split(c.forwarded, "|")},
		}
		if got := proxies.sourceOf(request).String(); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	if _, err := ParseProxies("10.0.0.1,proxy.example"); err == nil ||
		!strings.Contains(err.Error(), `"proxy.example"`) {
		t.Errorf("a host name: got %v", err)
	}
}
