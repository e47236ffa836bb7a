package query

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A word is a run of letters and digits. Unicode's own word boundaries would keep "l'église" and "example.com" whole,
// so that nobody found their parts. How text is split is part of the storage format.

const (
	// MaxSearchFields is how many fields a collection's search may have.
	MaxSearchFields = 16
	maxSearchWords  = 16
	// The index holds only the start of a longer word.
	maxTermBytes = 48
	// An item with more terms is listed under [AnyTerm] alone.
	maxTerms = 1000
	// A sign that stands for more bytes of text than this, as some do for a whole phrase, is no part of a word.
	longestSpelling = 9
	// AnyTerm lists the items that have too many terms to list. Every search reads those.
	AnyTerm = ""
)

type word struct {
	text string
	// isUnspaced is for a script without spaces, in which a word may begin anywhere.
	isUnspaced bool
}

var unspacedScripts = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar,
}

func isUnspaced(character rune) bool {
	const longVowel = 'ー' // Of both kana, and so of neither script.
	const firstThai = '\u0e00'
	return character >= firstThai && (character == longVowel || unicode.In(character, unspacedScripts...))
}

// plain returns a text without case, accents, and characters that only shape it.
func plain(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	}
	visible := strings.Map(func(character rune) rune {
		const zeroWidthSpace = '\u200b'
		if character != zeroWidthSpace && unicode.In(character, unicode.Cf, unicode.Variation_Selector) {
			return -1
		}
		if character >= '\u2000' &&
			len(norm.NFKD.PropertiesString(string(character)).Decomposition()) > longestSpelling {
			return ' '
		}
		return character
	}, text)
	return norm.NFC.String(rules.WithoutAccents(strings.ToLower(cases.Fold().String(norm.NFKD.String(visible)))))
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(character rune) bool { return character >= utf8.RuneSelf })
}

// TimeToSplit returns about how long it takes at most to find the words in some texts.
func TimeToSplit(texts []string) (longest time.Duration) {
	for _, text := range texts {
		perByte := 300 * time.Nanosecond
		if isASCII(text) {
			perByte = 50 * time.Nanosecond
		}
		longest += time.Duration(len(text)) * perByte
	}
	return longest
}

func wordsIn(text string) iter.Seq[word] {
	return func(yield func(word) bool) {
		text, start, current := plain(text)+" ", -1, false
		for at, character := range text {
			isLetter := unicode.IsLetter(character) || unicode.IsNumber(character)
			if start >= 0 && (unicode.IsMark(character) || (isLetter && isUnspaced(character) == current)) {
				continue
			}
			if start >= 0 && !yield(word{text[start:at], current}) {
				return
			}
			start = -1
			if isLetter {
				start, current = at, isUnspaced(character)
			}
		}
	}
}

// terms yields what the index holds for a word. In a script without spaces, that is each character with the next one.
func (w word) terms(yield func(string) bool) {
	if !w.isUnspaced {
		yield(w.text[:min(len(w.text), maxTermBytes)])
		return
	}
	for at, character := range w.text {
		end := at + utf8.RuneLen(character)
		_, next := utf8.DecodeRuneInString(w.text[end:])
		if !yield(w.text[at : end+next]) {
			return
		}
	}
}

// SearchFields are those in which a search looks.
type SearchFields []Field

// TextsOf returns an item's strings in the fields, and those in lists there.
func (s SearchFields) TextsOf(item *v1.Item) (texts []string) {
	if item == nil {
		return nil
	}
	for _, field := range s {
		texts = append(texts, field.Of(item).text)
		for _, element := range field.elementsIn(item) {
			texts = append(texts, element.GetStringValue())
		}
	}
	return texts
}

// TermsIn returns what the index holds for an item's texts, sorted.
func TermsIn(texts []string) []string {
	found := map[string]struct{}{}
	for _, text := range texts {
		for each := range wordsIn(text) {
			for term := range each.terms {
				found[term] = struct{}{}
			}
			if len(found) > maxTerms {
				return []string{AnyTerm}
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

// Search is the words that an item must have. The last may be the start of a longer one.
type Search []word

// ParseSearch checks the text of a search.
func ParseSearch(at Part, text string) (Search, error) {
	if utf8.RuneCountInString(text) > maxFieldCharacters {
		return nil, at.invalid("may have at most %d characters", maxFieldCharacters)
	}
	words := slices.Collect(wordsIn(text))
	if len(words) > maxSearchWords {
		return nil, at.invalid("has %d words, and may have at most %d", len(words), maxSearchWords)
	}
	return words, nil
}

// Finds reports whether some texts have every word.
func (s Search) Finds(texts []string) bool {
	var found uint32
	all := uint32(1)<<len(s) - 1
	for _, text := range texts {
		for held := range wordsIn(text) {
			for i, wanted := range s {
				if wanted.isIn(held, i == len(s)-1) {
					found |= 1 << i
				}
			}
			if found == all {
				return true
			}
		}
	}
	return found == all
}

func (w word) isIn(held word, isLast bool) bool {
	switch {
	case w.isUnspaced:
		return strings.Contains(held.text, w.text)
	case isLast:
		return strings.HasPrefix(held.text, w.text)
	}
	return held.text == w.text
}

// Prefixes returns key prefixes in a search index, the longest first. An item that is found has a term under each.
func (s Search) Prefixes() (prefixes []rules.Key) {
	for i, wanted := range s {
		terms := slices.Collect(wanted.terms)
		switch {
		case len(terms) > 1: // The last is one character, which the one before has too.
			for _, term := range terms[:len(terms)-1] {
				prefixes = append(prefixes, rules.Text(term))
			}
		case wanted.isUnspaced || i == len(s)-1:
			prefixes = append(prefixes, rules.TextPrefix(terms[0]))
		default:
			prefixes = append(prefixes, rules.Text(terms[0]))
		}
	}
	slices.SortStableFunc(prefixes, func(a, b rules.Key) int { return len(b) - len(a) })
	return prefixes[:min(len(prefixes), maxSearchWords)]
}
