package registry

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func providerKey(app, provider string) rules.Key { return rules.Texts(app, provider) }

// keepProviderSecrets stores the secrets among the facts, drops those of providers that are gone, and reports whether
// one is new.
func keepProviderSecrets(tx *rules.Tx, app *v1.App) (changed bool) {
	for key, secret := range rules.ProviderSecrets.Scan(tx, rules.Text(app.Name), "") {
		if !slices.ContainsFunc(app.Providers,
			func(provider *v1.Provider) bool { return provider.Name == secret.Provider }) {
			rules.ProviderSecrets.Delete(tx, key)
		}
	}
	for name, secret := range tx.Facts.GetProviderSecrets() {
		if key := providerKey(app.Name, name); !bytes.Equal(rules.ProviderSecrets.Get(tx, key).GetFingerprint(),
			secret.Fingerprint) {
			rules.ProviderSecrets.Put(tx, key, secret)
			changed = true
		}
	}
	return changed
}

func findProviderSecret(tx *rules.Tx, request *record.FindProviderSecret) (*record.ProviderSecret, error) {
	return cmp.Or(rules.ProviderSecrets.Get(tx, providerKey(request.App, request.Provider)),
		new(record.ProviderSecret)), nil
}

// Verification is what a provider says of an address.
type Verification int

// A directory such as Entra ID never says.
const (
	Unstated Verification = iota
	Verified
	Unverified
)

func namesDomainOf(provider *v1.Provider, login string) bool {
	at := strings.LastIndex(login, "@")
	domain, err := idna.Lookup.ToASCII(login[at+1:])
	return at >= 0 && err == nil && slices.Contains(provider.GetDomains(), domain)
}

// isTrustedFor reports whether a provider may sign in as the login of a name, which need not be an address.
func isTrustedFor(provider *v1.Provider, login string) bool {
	return slices.Contains(provider.GetDomains(), "*") || namesDomainOf(provider, login)
}

// CheckVouching refuses an address that a provider may not bring to a first sign-in.
func CheckVouching(provider *v1.Provider, address string, said Verification) error {
	switch {
	case !isTrustedFor(provider, address):
		return reason.AddressNotVerified.Errorf(
			"the app does not trust this provider for your address's domain: sign in another way")
	case said == Unverified || (said == Unstated && !namesDomainOf(provider, address)):
		return reason.AddressNotVerified.Errorf(
			"the provider has not verified your address: verify it there, and sign in again")
	}
	return nil
}
