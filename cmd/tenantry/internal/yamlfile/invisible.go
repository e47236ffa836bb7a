package yamlfile

import (
	"fmt"
	"regexp"
	"sort"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// invisibleError names a character that an editor shows as a space, or not at all.
type invisibleError struct {
	line      int
	character rune
}

var characterNames = map[rune]string{
	'\t':   "a tab",
	0xa0:   "a no-break space",
	0xad:   "a soft hyphen",
	0x200b: "a zero-width space",
	0x200c: "a zero-width non-joiner",
	0x200d: "a zero-width joiner",
	0x200e: "a left-to-right mark",
	0x200f: "a right-to-left mark",
	0x2028: "a line separator",
	0x2029: "a paragraph separator",
	0x202f: "a narrow no-break space",
	0x2060: "a word joiner",
	0x3000: "an ideographic space",
	0xfeff: "a byte-order mark",
}

func (e invisibleError) Error() string {
	name, remedy := "an invisible character", "delete it"
	if looksLikeSpace(e.character) {
		name, remedy = "a special space", "use ordinary spaces"
	}
	if known := characterNames[e.character]; known != "" {
		name = known
	}
	return fmt.Sprintf("line %d: there is %s (%U): %s", e.line, name, e.character, remedy)
}

func looksLikeSpace(r rune) bool { return r == '\t' || unicode.Is(unicode.Zs, r) }

func isInvisible(r rune) bool {
	return r != ' ' && r != '\n' && r != '\r' &&
		unicode.In(r, unicode.Cc, unicode.Cf, unicode.Z, unicode.Variation_Selector,
			unicode.Other_Default_Ignorable_Code_Point)
}

// blame returns the invisible character that caused a failure, or else the failure.
// Such characters are harmless in comments and in text, so the cause is the one whose replacement changes the outcome.
func blame(text string, failure error, parse func(text string) error) error {
	var suspects []int
	for at, r := range text {
		if isInvisible(r) {
			suspects = append(suspects, at)
		}
	}
	first := sort.Search(len(suspects), func(i int) bool {
		before, rest := text[:suspects[i]], []rune(text[suspects[i]:])
		err := parse(strings.Map(visible, before+string(rest[0])) + string(rest[1:]))
		return err == nil || err.Error() != failure.Error()
	})
	if first == len(suspects) {
		return failure
	}
	at := suspects[first]
	return invisibleError{1 + len(lineBreak.FindAllStringIndex(text[:at], -1)), []rune(text[at:])[0]}
}

var lineBreak = regexp.MustCompile(`\r\n?|\n`)

// visible maps a character to what it looks like.
func visible(r rune) rune {
	switch {
	case looksLikeSpace(r):
		return ' '
	case isInvisible(r):
		return -1
	}
	return r
}

// stray matches unusual spaces and invisible characters, which YAML takes for letters. In JSON data any key is valid,
// so there they would change the meaning without an error.
const stray = `([^\P{Z} ]|[^\P{Cf}\x{200c}\x{200d}])` // Some scripts end words with a joiner.

var (
	brokenWord  = regexp.MustCompile(`^` + stray + `|:` + stray + `|` + stray + `$`)
	brokenBlock = regexp.MustCompile(`^(?:-|[^\s:]+:)?` + stray)
)

// checkPair refuses a key, or a nested block, that such a character has turned into something else.
func (r *reader) checkPair(key, value *yaml.Node) error {
	if err := refuse(key, brokenWord); err != nil {
		return err
	}
	switch {
	case r.isInSchema && (key.Value == "type" || key.Value == "$ref"):
		return refuse(value, brokenWord)
	case value.Line > key.Line:
		return refuse(value, brokenBlock)
	}
	return nil
}

func refuse(node *yaml.Node, broken *regexp.Regexp) error {
	if node.Kind != yaml.ScalarNode || node.Style != 0 { // In quotes, such characters are intended.
		return nil
	}
	if groups := broken.FindStringSubmatch(node.Value); groups != nil {
		return invisibleError{node.Line, []rune(strings.Join(groups[1:], ""))[0]}
	}
	return nil
}
