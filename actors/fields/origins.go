package fields

import (
	"cmp"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/idna"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

var (
	// Browsers take hosts that DNS's rules for host names forbid, such as those of previews with "_" or "--".
	browserHosts = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false),
		idna.CheckHyphens(false))
	// Of what browsers take, this leaves out the wildcard, and what separates or quotes the parts of a list.
	hostForm = regexp.MustCompile(`^[a-z0-9._~!$&()+=-]+$`)

	usualPorts = map[string]string{"http": "80", "https": "443"}
	// No packaged app has one of these: browsers give them a meaning of their own.
	otherSchemes = []string{
		"", "about", "blob", "data", "file", "filesystem", "ftp", "javascript", "mailto", "vbscript", "ws", "wss",
	}
)

// OriginOf returns a web address's origin as a browser spells it, or "" if it has none.
func OriginOf(address *url.URL) string {
	if usualPorts[address.Scheme] == "" {
		return ""
	}
	return AppOriginOf(address)
}

// AppOriginOf is like OriginOf, and also takes the scheme of a packaged app, as in capacitor://localhost.
func AppOriginOf(address *url.URL) string {
	host := hostOf(address)
	if host == "" || address.User != nil || slices.Contains(otherSchemes, address.Scheme) {
		return ""
	}
	usual := usualPorts[address.Scheme]
	if port := cmp.Or(address.Port(), usual); port != "" {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return ""
		}
		port = strconv.FormatUint(number, 10)
		if port != usual {
			host += ":" + port
		}
	}
	return address.Scheme + "://" + host
}

// hostOf returns "" for a host that is not valid.
func hostOf(address *url.URL) string {
	if ip, err := netip.ParseAddr(address.Hostname()); err == nil && ip.Is6() {
		return "[" + ip.String() + "]"
	}
	host, err := browserHosts.ToASCII(address.Hostname())
	if err != nil || !hostForm.MatchString(host) {
		return ""
	}
	return host
}

func origin(field Field, text *string) error {
	address, err := url.Parse(strings.TrimSpace(*text))
	if err != nil || AppOriginOf(address) == "" ||
		strings.Trim(address.Path, "/")+address.RawQuery+address.Fragment != "" {
		return field.Invalid("must be a scheme and a host with no path and no wildcard, " +
			"such as https://app.example.com")
	}
	*text = AppOriginOf(address)
	return short(field, *text)
}

// FormatOfOrigin returns the first format whose nodes take an origin, which has been checked. Those of format 2 take
// only the web's schemes, and hosts that follow DNS's rules.
func FormatOfOrigin(origin string) record.Format {
	address, _ := url.Parse(origin)
	_, badName := idna.Lookup.ToASCII(address.Hostname())
	if usualPorts[address.Scheme] == "" || (badName != nil && !strings.HasPrefix(address.Host, "[")) {
		return record.Format3
	}
	return record.Format2
}
