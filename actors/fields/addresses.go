package fields

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/runenames"
)

// newLogin is for a name that is about to be given or invited. Logins from before these checks go on working.
func newLogin(field Field, text *string) error {
	if err := login(field, text); err != nil {
		return err
	}
	characters := []rune(*text)
	for i, character := range characters {
		if isInvisible(character) && !isNeededJoiner(characters, i) {
			return field.Invalid("has an invisible character, %U %s, at position %d: "+
				"type the name instead of pasting it", character, runenames.Name(character), i+1)
		}
	}
	if leftover := leftoverIn(*text); leftover != "" {
		return field.Invalid("is an address with a leftover %q: give the bare address, such as pat@example.com",
			leftover)
	}
	return nil
}

func isInvisible(character rune) bool {
	const brailleBlank = 0x2800
	return character == brailleBlank ||
		unicode.In(character, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

const (
	nonJoiner = 0x200c
	joiner    = 0x200d
)

// isNeededJoiner reports whether a character is a joiner where it changes how a word looks: beside an Indic virama, or
// between letters that join.
func isNeededJoiner(characters []rune, at int) bool {
	if character := characters[at]; at == 0 || (character != joiner && character != nonJoiner) {
		return false
	}
	before, after := characters[at-1], rune(0)
	if at+1 < len(characters) {
		after = characters[at+1]
	}
	return isVirama(before) || (isVirama(after) && unicode.IsLetter(before)) ||
		(characters[at] == nonJoiner && joins(before) && joins(after))
}

func isVirama(character rune) bool {
	const viramaClass = 9
	return norm.NFC.PropertiesString(string(character)).CCC() == viramaClass
}

func joins(character rune) bool {
	return unicode.IsLetter(character) &&
		unicode.In(character, unicode.Arabic, unicode.Syriac, unicode.Nko, unicode.Mongolian)
}

// leftoverIn returns what copying has left on a mail address, or "".
func leftoverIn(name string) string {
	if !strings.Contains(name, "@") {
		return ""
	}
	characters := []rune(name)
	first, last := characters[0], characters[len(characters)-1]
	switch separator := strings.IndexAny(name, "<>,;"); {
	case strings.HasPrefix(name, "mailto:"):
		return "mailto:"
	case separator >= 0:
		return name[separator : separator+1]
	case unicode.IsPunct(last) && !strings.ContainsRune("@_-", last) && (last != ']' || !strings.Contains(name, "@[")):
		return string(last)
	case unicode.In(first, unicode.Ps, unicode.Pi):
		return string(first)
	}
	return ""
}
