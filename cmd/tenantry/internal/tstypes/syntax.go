package tstypes

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"google.golang.org/protobuf/types/known/structpb"
)

const anyJSON = "Json"

// union is a type, as its alternatives. No value has one without any.
type union []string

func (u union) alternatives() (distinct []string) {
	if slices.Contains(u, anyJSON) {
		return []string{anyJSON}
	}
	seen := map[string]bool{"null": true}
	for _, each := range u {
		if !seen[each] {
			seen[each], distinct = true, append(distinct, each)
		}
	}
	if slices.Contains(u, "null") {
		distinct = append(distinct, "null")
	}
	return distinct
}

func (u union) String() string {
	if len(u) == 0 {
		return "never"
	}
	return strings.Join(u.alternatives(), " | ")
}

// operand is the type in a form that binds more tightly than any operator.
func (u union) operand() string {
	if len(u.alternatives()) > 1 {
		return "(" + u.String() + ")"
	}
	return u.String()
}

func intersection(parts []union) union {
	if len(parts) == 1 {
		return parts[0]
	}
	operands := make([]string, len(parts))
	for i, part := range parts {
		operands[i] = part.operand()
	}
	return union{"(" + strings.Join(operands, " & ") + ")"}
}

func block(members []string) string {
	if len(members) == 0 {
		return "Record<never, never>"
	}
	return "{\n  " + strings.ReplaceAll(strings.Join(members, "\n"), "\n", "\n  ") + "\n}"
}

var identifier = regexp.MustCompile(`^[A-Za-z_$][\w$]*$`)

func key(name string) string {
	if identifier.MatchString(name) {
		return name
	}
	return quote(name)
}

func literal(value *structpb.Value) string {
	switch value := value.GetKind().(type) {
	case *structpb.Value_StringValue:
		return quote(value.StringValue)
	case *structpb.Value_NumberValue:
		return strconv.FormatFloat(value.NumberValue, 'f', -1, 64)
	case *structpb.Value_BoolValue:
		return strconv.FormatBool(value.BoolValue)
	}
	return "null"
}

// quote returns a string literal that has only printable characters.
func quote(text string) string {
	var quoted strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			quoted.WriteString(`\` + string(r))
		case unicode.IsPrint(r):
			quoted.WriteRune(r)
		default:
			fmt.Fprintf(&quoted, `\u{%x}`, r)
		}
	}
	return `"` + quoted.String() + `"`
}

// An editor shows these entities as the characters, which would end a comment or direct the compiler.
var commentEscapes = strings.NewReplacer("*/", "*&#47;", "@", "&#64;")

func comment(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	return "/** " + commentEscapes.Replace(strings.Join(words, " ")) + " */"
}
