// Package serverurl compares the addresses of servers, to decide where a token may be sent.
package serverurl

import (
	"net"
	"net/url"
	"strings"
)

// IsRemote reports whether a server is named by anything but localhost or a loopback address.
func IsRemote(server string) bool {
	host := parse(server).Hostname()
	return host != "localhost" && !net.ParseIP(host).IsLoopback()
}

// Same reports whether two addresses name one server. All the names of loopback count as one host.
func Same(a, b string) bool {
	first, second := parse(a), parse(b)
	sameLocalPort := !IsRemote(a) && !IsRemote(b) && first.Port() == second.Port()
	return first.Scheme == second.Scheme && (first.Host == second.Host || sameLocalPort)
}

// Join returns the URL of a path at a server.
func Join(server, path string) string { return strings.TrimRight(parse(server).String(), "/") + path }

// parse expects an address that client.New has accepted.
func parse(server string) *url.URL {
	server = strings.TrimSpace(server)
	if !strings.Contains(server, "://") {
		server = "http://" + server
	}
	parsed, err := url.Parse(server)
	if err != nil {
		return new(url.URL)
	}
	return parsed
}
