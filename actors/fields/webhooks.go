package fields

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// WebhookSecretPrefix starts every secret, and its key follows in base64.
const WebhookSecretPrefix = "whsec_"

const maxEventTypes = 100

var eventType = regexp.MustCompile(`^[a-z][a-z0-9_]*([.-][a-z0-9_]+)*$`)

// EventType checks the type of an event.
func EventType(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	if short(field, *text) != nil || !eventType.MatchString(*text) {
		return field.Invalid("must be words in lower case, joined by hyphens or dots, such as member-creation")
	}
	return nil
}

// wantedType refuses a type that no event could have, since commands cannot use the product's own topics.
func wantedType(field Field, text *string) error {
	if err := EventType(field, text); err != nil {
		return err
	}
	wanted := rules.EventType(*text)
	var related []string
	for _, known := range rules.BuiltInEventTypes {
		if known.Topic() == wanted.Topic() {
			related = append(related, known.Dotted())
		}
	}
	switch {
	case !wanted.IsBuiltIn() || slices.Contains(related, wanted.Dotted()):
		return nil
	case related == nil:
		return field.Invalid("has %s, and no event's type begins with %s", wanted, wanted.Topic())
	}
	return field.Invalid("has %s, which no event has: choose from %s", wanted, strings.Join(related, ", "))
}

func webhook(w *v1.Webhook) error {
	if w == nil {
		return Field("webhook").Invalid("is required")
	}
	w.Url = strings.TrimSpace(w.Url)
	if address, err := url.Parse(w.Url); err != nil || len(w.Url) > maxSettingBytes || OriginOf(address) == "" {
		return Field("webhook.url").
			Invalid("must be an http or https URL of at most %d bytes, with no user or password", maxSettingBytes)
	}
	return cmp.Or(app("webhook.name", &w.Name), each(wantedType, "webhook.types", w.Types, maxEventTypes))
}

// WebhookKey returns the key in a secret, or nil if that is not in the form of one.
func WebhookKey(secret string) []byte {
	encoded, hasPrefix := strings.CutPrefix(secret, WebhookSecretPrefix)
	key, err := base64.StdEncoding.DecodeString(encoded)
	if !hasPrefix || err != nil || len(key) < 24 || len(key) > 64 {
		return nil
	}
	return key
}

func webhookSecret(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	if WebhookKey(*text) == nil {
		return field.Invalid("must be %s and 24 to 64 bytes in base64: leave it out to be given one",
			WebhookSecretPrefix)
	}
	return nil
}
