package mailer

import (
	"cmp"
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
)

// SMTP allows no longer address.
const maxAddressBytes = 254

func isASCII(text string) bool { return utf8.RuneCountInString(text) == len(text) }

func split(address string) (local, domain string) {
	at := strings.LastIndex(address, "@")
	return address[:max(0, at)], address[at+1:]
}

// survivesFolding reports whether folding does no more to a text than to lower its case.
func survivesFolding(text string) bool {
	folded := rules.Fold(text)
	if isASCII(folded) && !isASCII(text) { // As with the Kelvin sign, which composing alone turns into a K.
		return false
	}
	return folded == norm.NFC.String(strings.ToLower(norm.NFC.String(text)))
}

// CheckMailbox refuses an address, as it was typed, whose login would be another mailbox.
func CheckMailbox(field fields.Field, typed string) error {
	typed = strings.TrimSpace(typed)
	if len(typed) > 4*maxAddressBytes || survivesFolding(typed) || !rules.IsAddress(rules.Fold(typed)) {
		return nil
	}
	local, domain := split(typed)
	if punycode, err := idna.Lookup.ToASCII(strings.ToLower(domain)); err == nil && survivesFolding(local) {
		return field.Invalid("would be stored as %q, which is another mailbox: give %q instead",
			rules.Fold(typed), rules.Fold(local)+"@"+punycode)
	}
	return field.Invalid("would be stored as %q, which is another mailbox: use another address, "+
		"or invite with skipMail and pass the code on yourself", rules.Fold(typed))
}

// onTheWire returns an address with its domain in punycode.
func onTheWire(address string) (string, error) {
	local, domain := split(address)
	var err error
	if !isASCII(domain) {
		domain, err = idna.Lookup.ToASCII(domain)
		if err != nil {
			err = errors.New("its domain is no valid international domain name")
		}
	}
	address = local + "@" + domain
	if len(address) > maxAddressBytes {
		err = cmp.Or(err, errors.New("the address is longer than the 254 bytes that mail allows"))
	}
	return address, err
}
