package fields

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	// MaxPermissions is how many an app may declare.
	MaxPermissions = 200
	maxGuarded     = 100
	maxKeyLevel    = 64
	// MaxChecks is how many checks one batch may have.
	MaxChecks = 1000
)

var permissionName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9:._/-]{0,99}$`)

// Permission checks the name of one.
func Permission(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	if !permissionName.MatchString(*text) {
		return field.Invalid("must be 1 to 100 letters, digits, colons, dots, slashes, hyphens or underscores, " +
			"such as billing:read")
	}
	return nil
}

func permissionSet(names *[]string) error {
	err := each(Permission, "permissions", *names, MaxPermissions)
	if err == nil {
		*names = slices.Compact(slices.Sorted(slices.Values(*names)))
	}
	return err
}

func declaredPermissions(all []*v1.Permission) error {
	if err := atMost("app.permissions", len(all), MaxPermissions); err != nil {
		return err
	}
	return eachNamed("app.permissions", all, func(field Field, p *v1.Permission) error {
		p.Level = cmp.Or(p.Level, new(int32(maxLevel)))
		return cmp.Or(Permission(field+".name", &p.Name), level(field+".level", *p.Level))
	})
}

func guardedCollections(field Field, names []string) error {
	return each(func(field Field, text *string) error { return filled(field, *text) }, field, names, maxGuarded)
}

func apiKey(r *v1.CreateApiKeyRequest) error {
	if r.Level < 0 || r.Level > maxKeyLevel {
		return Field("level").Invalid("must be from 0 to %d for an API key, not %d", maxKeyLevel, r.Level)
	}
	return cmp.Or(name("name", &r.Name), permissionSet(&r.Permissions), moment("expiresAt", r.ExpiresAt))
}
