package cmdline

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
)

// Escape spells out, as JSON would, whatever could move the cursor, recolour the terminal or reorder the line.
func Escape(text string, keepLines bool) string {
	const zeroWidthNonJoiner, zeroWidthJoiner = 0x200c, 0x200d // Part of ordinary Persian, and of emoji.
	var safe strings.Builder
	for _, r := range text {
		harmless := !unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) || r == zeroWidthNonJoiner ||
			r == zeroWidthJoiner
		switch {
		case harmless, r == '\n' && keepLines:
			safe.WriteRune(r)
		case r == '\n':
			safe.WriteString(`\n`)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&safe, `\u%04x`, unit)
			}
		}
	}
	return safe.String()
}
