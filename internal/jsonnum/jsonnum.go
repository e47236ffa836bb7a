// Package jsonnum finds the integers in JSON text that a protobuf Struct would round, and numbers that are slow to
// parse. Only the text can show them: 2^53 + 1 has already become 2^53 once it is parsed.
//
// It is not API.
package jsonnum

// MaxExact is 2^53. Beyond it a double rounds integers.
const MaxExact = 1 << 53

// Approximate is where JSON itself starts to spell a number with an exponent. Nobody takes such a one for exact.
const Approximate = 1e21

const (
	maxExactDigits    = "9007199254740992"
	approximateDigits = 22
)

// FindInexact returns the path of the first such integer in a valid JSON object, shortened if it is long.
// Numbers at the top are ids, which are read exactly, and are passed over.
// It takes linear time, and allocates nothing unless it finds one.
func FindInexact(object []byte) (path string, found bool) {
	for at, depth := 0, 0; at < len(object); {
		end := tokenEnd(object, at)
		switch first := object[at]; {
		case first == '{' || first == '[':
			depth++
		case first == '}' || first == ']':
			depth--
		case depth > 1 && isDigit(first) && isInexact(object[at:end]):
			return pathAfter(object[:at]), true
		}
		at = end
	}
	return "", false
}

// isInexact compares digits, since parsing a long number exactly takes quadratic time.
func isInexact(literal []byte) bool {
	// With so few digits, the parsed number still shows whether it is too large.
	if len(literal) < len(maxExactDigits) {
		return false
	}
	n := readNumber(literal)
	switch {
	case len(n.significant) == 0 || n.wholeDigits < len(maxExactDigits):
		return false
	case n.wholeDigits == len(maxExactDigits):
		return exceedsMaxExact(n.significant)
	}
	return !n.hasExponent || n.wholeDigits < approximateDigits
}

func exceedsMaxExact(significant []byte) bool {
	bound := maxExactDigits
	for _, digit := range significant {
		switch {
		case digit == '.':
		case bound == "":
			if digit != '0' {
				return true
			}
		case digit != bound[0]:
			return digit > bound[0]
		default:
			bound = bound[1:]
		}
	}
	return false
}
