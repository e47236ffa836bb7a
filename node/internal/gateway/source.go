package gateway

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"unicode"
)

// Proxies are the networks whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// ParseProxies reads IP addresses and networks, separated by commas.
func ParseProxies(list string) (Proxies, error) {
	var proxies Proxies
	for _, text := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		network, err := netip.ParsePrefix(text)
		if address, notAlone := netip.ParseAddr(text); notAlone == nil {
			network, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("the trusted proxy %q is neither an IP address nor a network such as 10.0.0.0/8",
				text)
		}
		proxies = append(proxies, network)
	}
	return proxies, nil
}

func (p Proxies) has(address netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(address) })
}

// sourceOf returns the last address on a request's way that is no trusted proxy. Whatever stands before that, its
// caller may have made up.
func (p Proxies) sourceOf(r *http.Request) netip.Addr {
	source := parseHop(r.RemoteAddr)
	if !p.has(source) {
		return source
	}
	for _, text := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		hop := parseHop(strings.TrimSpace(text))
		if !hop.IsValid() {
			break
		}
		source = hop
		if !p.has(source) {
			break
		}
	}
	return source
}

// parseHop takes an address with a port too, as some proxies write it.
func parseHop(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(strings.Trim(text, "[]"))
	}
	return address.Unmap().WithZone("")
}
