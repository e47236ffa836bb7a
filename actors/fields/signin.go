package fields

import (
	"cmp"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/idna"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Every sign-in reads these settings, so they stay small.
const (
	maxOrigins      = 100
	maxProviders    = 100
	maxDomains      = 100
	maxClaims       = 20
	maxSettingBytes = 2048
)

// signInSettings leaves unset what is unset, so that an app reads back as it was declared.
func signInSettings(a *v1.App) error {
	_, isAlgorithm := v1.TokenAlgorithm_name[int32(a.TokenAlgorithm)]
	_, isTransfer := v1.RootTransfer_name[int32(a.RootTransfer)]
	switch {
	case !isAlgorithm:
		return Field("app.tokenAlgorithm").Invalid("must be TOKEN_ALGORITHM_EDDSA or TOKEN_ALGORITHM_RS256")
	case !isTransfer:
		return Field("app.rootTransfer").
			Invalid("must be ROOT_TRANSFER_NEVER, ROOT_TRANSFER_SYSTEM or ROOT_TRANSFER_ROOT")
	}
	return cmp.Or(lifetime("app.sessions.idle", a.Sessions.GetIdle()),
		lifetime("app.sessions.longest", a.Sessions.GetLongest()),
		each(origin, "app.origins", a.Origins, maxOrigins),
		atMost("app.providers", len(a.Providers), maxProviders), eachNamed("app.providers", a.Providers, provider))
}

func atMost(list Field, count, limit int) error {
	if count > limit {
		return reason.TooLarge.Errorf("%s has %d entries, and the limit is %d", list, count, limit)
	}
	return nil
}

func each(check func(Field, *string) error, list Field, entries []string, limit int) error {
	err := atMost(list, len(entries), limit)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = check(list.at(i), &entries[i])
	}
	return err
}

func lifetime(field Field, length *durationpb.Duration) error {
	const longest = 100 * 365 * 24 * time.Hour
	if length != nil && (!length.IsValid() || length.AsDuration() < time.Second || length.AsDuration() > longest) {
		return field.Invalid("must be from a second to 100 years")
	}
	return nil
}

func provider(field Field, p *v1.Provider) error {
	p.Issuer, p.ClientId, p.ClientSecret = strings.TrimSpace(p.Issuer), strings.TrimSpace(p.ClientId),
		strings.TrimSpace(p.ClientSecret)
	if len(p.ClientSecret) > maxSettingBytes {
		return (field + ".clientSecret").Invalid("may have at most %d bytes", maxSettingBytes)
	}
	return cmp.Or(app(field+".name", &p.Name), issuer(field+".issuer", p.Issuer), filled(field+".clientId", p.ClientId),
		each(domain, field+".domains", p.Domains, maxDomains),
		requiredClaims(field+".requireClaims", p.RequireClaims), optional(name, field+".addressClaim", &p.AddressClaim))
}

func requiredClaims(field Field, claims map[string]string) error {
	if err := atMost(field, len(claims), maxClaims); err != nil {
		return err
	}
	for _, claim := range slices.Sorted(maps.Keys(claims)) {
		if err := filled("a claim's name in "+field, claim); err != nil {
			return err
		}
		if err := filled(field+"."+Field(claim), claims[claim]); err != nil {
			return err
		}
	}
	return nil
}

// IsPrivate reports whether what is sent to an address is safe from the network: it has TLS, or is on this machine.
func IsPrivate(address *url.URL) bool {
	ip, _ := netip.ParseAddr(address.Hostname())
	return address.Scheme == "https" ||
		(address.Scheme == "http" && (address.Hostname() == "localhost" || ip.IsLoopback()))
}

// issuer changes nothing, since a provider's own must be the same to the letter.
func issuer(field Field, text string) error {
	address, err := url.Parse(text)
	if err != nil || OriginOf(address) == "" || !IsPrivate(address) || strings.ContainsAny(text, "?#") {
		return field.Invalid("must be an https URL with no query, such as https://accounts.example.com; " +
			"http is only for this machine")
	}
	return short(field, text)
}

func domain(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	if *text == "*" {
		return nil
	}
	if err := filled(field, *text); err != nil {
		return err
	}
	ascii, err := idna.Lookup.ToASCII(*text)
	*text = ascii
	if err != nil || slices.Contains(strings.Split(ascii, "."), "") {
		return field.Invalid(`must be a domain such as example.com, or "*" for all`)
	}
	return nil
}
