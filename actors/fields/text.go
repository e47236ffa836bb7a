// Package fields checks the fields of requests, and brings them into the one form in which rules see them.
//
// It is not API.
package fields

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
)

const (
	maxCharacters    = 255
	minPasswordBytes = 8
	maxPasswordBytes = 1024
	// Normalising is slow, and shortens no text by this factor. So text that is longer by more is refused without it.
	mostShrinkage = 8
)

// Field is the name of a field, as JSON spells it.
type Field string

// Invalid returns the refusal for a field. The complaint follows its name.
func (f Field) Invalid(complaint string, args ...any) error {
	return reason.InvalidField.Errorf("%s %s", f, fmt.Sprintf(complaint, args...))
}

func short(field Field, text string) error {
	if length := utf8.RuneCountInString(text); length > maxCharacters {
		return field.Invalid("has %d characters, and may have at most %d", length, maxCharacters)
	}
	return nil
}

// Shorten cuts a text that comes from elsewhere to the length that a name may have.
func Shorten(text string) string {
	characters := []rune(text)
	return string(characters[:min(len(characters), maxCharacters)])
}

// filled is for text that is kept exactly as it is given.
func filled(field Field, text string) error {
	if strings.TrimSpace(text) == "" {
		return field.Invalid("is required: give 1 to %d characters", maxCharacters)
	}
	return short(field, text)
}

func isFarTooLong(text string) bool {
	return utf8.RuneCountInString(text) > mostShrinkage*maxCharacters
}

// name is for text by which something is found.
func name(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	if isFarTooLong(*text) {
		return short(field, *text)
	}
	*text = norm.NFC.String(*text)
	if strings.ContainsFunc(*text, unicode.IsControl) {
		return field.Invalid("must not contain a control character, such as a tab or a line break")
	}
	return filled(field, *text)
}

func login(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	if !isFarTooLong(*text) {
		*text = rules.Fold(*text)
	}
	if err := name(field, text); err != nil {
		return err
	}
	if strings.ContainsFunc(*text, unicode.IsSpace) {
		return field.Invalid("must not contain a space")
	}
	return nil
}

// optional applies a check only to a field that is given.
func optional(check func(Field, *string) error, field Field, text *string) error {
	if *text == "" {
		return nil
	}
	return check(field, text)
}

var appName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)

func app(field Field, text *string) error {
	*text = strings.ToLower(strings.TrimSpace(*text))
	if !appName.MatchString(*text) {
		return field.Invalid("must be 1 to 63 letters, digits, dots, hyphens or underscores, " +
			"and start with a letter or a digit")
	}
	return nil
}

// App checks an app's name, which must be in its one form already.
func App(field Field, text string) error {
	if !appName.MatchString(text) {
		return field.Invalid("must be 1 to 63 letters in lower case, digits, dots, hyphens or underscores")
	}
	return nil
}

func isFarTooLongAPassword(text string) bool { return len(text) > mostShrinkage*maxPasswordBytes }

// triedPassword cuts one that is far too long, before it is normalised and hashed. It stays too long to be right.
func triedPassword(text *string) {
	if isFarTooLongAPassword(*text) {
		*text = strings.ToValidUTF8((*text)[:mostShrinkage*maxPasswordBytes], "")
	}
}

func newPassword(field Field, text *string) error {
	if !isFarTooLongAPassword(*text) {
		*text = norm.NFC.String(*text)
	}
	if len(*text) < minPasswordBytes || len(*text) > maxPasswordBytes {
		return field.Invalid("must be %d to %d bytes long", minPasswordBytes, maxPasswordBytes)
	}
	return nil
}

func required(field Field, id uint64) error {
	if id == 0 {
		return field.Invalid("is required")
	}
	return nil
}
