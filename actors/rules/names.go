package rules

import (
	"net/mail"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Fold returns the one spelling that a name shares with all that differ from it only in case or composition.
func Fold(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return strings.ToLower(name)
	}
	// Folding alone swaps the two cases of Cherokee, so that they would never meet.
	return norm.NFC.String(strings.ToLower(cases.Fold().String(norm.NFD.String(name))))
}

// IsAddress reports whether a login is a bare mail address.
func IsAddress(login string) bool {
	address, err := mail.ParseAddress(login)
	return err == nil && address.Address == login
}

// IsReserved reports whether a folded name stands for someone else in audit fields and events, so that no login may
// take it.
func IsReserved(login string) bool { return login == SystemName || login == ErasedName }

// WithoutAccents drops the accents of a folded text, and the strokes of ø, ł and đ. The result is only for comparing.
func WithoutAccents(folded string) string {
	return strings.Map(func(character rune) rune {
		switch character {
		case 'ø':
			return 'o'
		case 'ł':
			return 'l'
		case 'đ':
			return 'd'
		}
		// Other scripts' marks, such as vowel signs, make other words.
		if character >= '\u0300' && character <= '\u036f' {
			return -1
		}
		return character
	}, norm.NFD.String(folded))
}
