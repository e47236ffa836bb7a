// Package display turns values into text for a person at a terminal.
package display

import (
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"google.golang.org/protobuf/types/known/timestamppb"
)

// Line escapes control characters, line ends included.
func Line(text string) string { return escape(text, false) }

// Lines is like [Line], but keeps line ends.
func Lines(text string) string { return escape(text, true) }

// escape spells out, as JSON would, whatever could move the cursor, recolour the terminal or reorder the line.
func escape(text string, keepLines bool) string {
	const zeroWidthNonJoiner, zeroWidthJoiner = 0x200c, 0x200d // Part of ordinary Persian, and of emoji.
	var safe strings.Builder
	for _, r := range text {
		harmless := !unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) || r == zeroWidthNonJoiner || r == zeroWidthJoiner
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

// Time returns a time in the local zone, or "" for nil.
func Time(at *timestamppb.Timestamp) string {
	if at == nil {
		return ""
	}
	return at.AsTime().Local().Format(time.RFC3339)
}

// Enum turns WORKSPACE_STATUS_ACTIVE into "active".
func Enum(value fmt.Stringer) string {
	name := value.String()
	if last := name[strings.LastIndex(name, "_")+1:]; last != "UNSPECIFIED" {
		return strings.ToLower(last)
	}
	return ""
}
