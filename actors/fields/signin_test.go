package fields

import (
	"errors"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
)

// checkSpellings takes what each text is stored as, or "" for one that is refused.
func checkSpellings(t *testing.T, check func(Field, *string) error, stored map[string]string) {
	t.Helper()
	for typed, want := range stored {
		got := typed
		switch err := check("setting", &got); {
		case want == "" && !errors.Is(err, reason.InvalidField):
			t.Errorf("%q: got %q and %v, want a refusal", typed, got, err)
		case want != "" && (err != nil || got != want):
			t.Errorf("%q: got %q and %v, want %q", typed, got, err, want)
		}
	}
}

func TestAnOriginIsStoredAsABrowserSpellsIt(t *testing.T) {
	checkSpellings(t, origin, map[string]string{
		"HTTPS://App.Example.com/":     "https://app.example.com",
		"https://app.example.com:443":  "https://app.example.com",
		"https://app.example.com:0443": "https://app.example.com",
		"https://app.example.com:80":   "https://app.example.com:80",
		"http://localhost:3000":        "http://localhost:3000",
		"http://[0:0::1]:80":           "http://[::1]",
		"https://bücher.example":       "https://xn--bcher-kva.example",
		"Capacitor://localhost/":       "capacitor://localhost",
		"app://-":                      "app://-",
		"tauri://localhost:1420":       "tauri://localhost:1420",
		"https://New_Cart.example.com": "https://new_cart.example.com",
		"https://v2--shop.example.com": "https://v2--shop.example.com",

		"javascript://example.com": "", "file://localhost": "", "//example.com": "", "capacitor://": "",
		"localhost:3000": "",
		"":               "", "*": "", "null": "", "app.example.com": "", "https://": "", "https:app.example.com": "",
		"https://*.example.com": "", "ftp://app.example.com": "", "https://ann@app.example.com": "",
		"https://app.example.com/path": "", "https://app.example.com?a": "", "https://app.example.com#a": "",
		"https://app.example.com:65536": "", `https://app.example.com\`: "",
		"https://" + strings.Repeat("a.", maxCharacters) + "example": "",
	})
}

func TestAnIssuerHasTLSUnlessItIsOnThisMachine(t *testing.T) {
	stored := map[string]string{
		"": "", "id.example.com": "", "http://id.example.com": "", "http://localhost.example.com": "",
		"http://127.0.0.1.example.com": "", "http://192.0.2.1": "", "https://ann@id.example.com": "",
		"https://id.example.com?tenant=a": "", "https://id.example.com?": "", "https://id.example.com#": "",
	}
	for _, exact := range []string{
		"https://ID.example.com/", "https://id.example.com:443/a/v2.0", "http://localhost:9000", "http://127.0.0.1",
		"http://[::1]:9000",
	} {
		stored[exact] = exact
	}
	checkSpellings(t, func(field Field, text *string) error { return issuer(field, *text) }, stored)
}

func TestADomainIsOneNameOrAll(t *testing.T) {
	checkSpellings(t, domain, map[string]string{
		" Example.COM ": "example.com", "bücher.example": "xn--bcher-kva.example", " * ": "*",

		"": "", "*.example.com": "", ".example.com": "", "example.com.": "", "a..example": "", "@example.com": "",
		"https://example.com": "", "a.example, b.example": "",
	})
}
