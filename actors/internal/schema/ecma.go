package schema

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
)

var (
	errLookaround = errors.New("lookahead and lookbehind are not supported, since matching must take linear time: " +
		"combine patterns with allOf and not")
	errBackreference = errors.New("backreferences are not supported, since matching must take linear time")
)

// ecmaToken matches what has to be rewritten, refused or passed over as a whole.
var ecmaToken = regexp.MustCompile(`^(?s:` + strings.Join([]string{
	`\\u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}`, `\\u[[:xdigit:]]{4}`, `\\u\{[[:xdigit:]]+\}`,
	`\\c[A-Za-z]`, `\\[pP]\{(?:Script|sc|General_Category|gc)=`, `\\k<`, `\\Q.*?(?:\\E|$)`, `\\.`,
	`\(\?<?[=!]`, `\[:\^?[a-z]+:\]`, `\[\^?\]`, `.`,
}, "|") + `)`)

// fromECMA rewrites what only ECMA-262 has into RE2's syntax. The rest is left for RE2 to judge.
func fromECMA(source string) (string, error) {
	var out strings.Builder
	for inClass := false; source != ""; {
		token := source[:1]
		if strings.ContainsAny(token, `\([`) {
			token = ecmaToken.FindString(source)
		}
		switch {
		case inClass && token[0] == '[' && !strings.HasPrefix(token, "[:"):
			token = "["
			out.WriteString(`\[`)
		case inClass && token == `\b`:
			out.WriteString(`\x08`)
		case inClass:
			inClass = token != "]"
			out.WriteString(escapeFromECMA(token))
		case token == "[]":
			out.WriteString(`[^\x00-\x{10FFFF}]`)
		case token == "[^]":
			out.WriteString(`(?s:.)`)
		case strings.HasPrefix(token, "(?"):
			return "", errLookaround
		case token == `\k<` || (len(token) == 2 && token >= `\1` && token <= `\9`):
			return "", errBackreference
		default:
			inClass = token == "["
			out.WriteString(escapeFromECMA(token))
		}
		source = source[len(token):]
	}
	return out.String(), nil
}

func escapeFromECMA(token string) string {
	if len(token) <= 2 {
		return token
	}
	switch token[:2] {
	case `\c`:
		return fmt.Sprintf(`\x%02x`, token[2]%32)
	case `\p`, `\P`:
		return token[:3]
	case `\u`:
		if high, low, isPair := strings.Cut(token[2:], `\u`); isPair {
			return fmt.Sprintf(`\x{%x}`, utf16.DecodeRune(codeUnit(high), codeUnit(low)))
		}
		return `\x{` + strings.Trim(token[2:], "{}") + `}`
	}
	return token
}

func codeUnit(hex string) rune {
	unit, _ := strconv.ParseUint(hex, 16, 16) // ecmaToken has checked it.
	return rune(unit)
}
