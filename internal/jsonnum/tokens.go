package jsonnum

import "bytes"

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

// tokenEnd takes a string, a number without its sign, or any other single byte.
func tokenEnd(text []byte, start int) int {
	end := start + 1
	switch {
	case text[start] == '"':
		for ; end < len(text) && text[end] != '"'; end++ {
			if text[end] == '\\' {
				end++
			}
		}
		return min(end+1, len(text))
	case isDigit(text[start]):
		for end < len(text) && isInNumber(text[end]) {
			end++
		}
	}
	return end
}

func isInNumber(b byte) bool {
	return isDigit(b) || b == '.' || b == 'e' || b == 'E' || b == '+' || b == '-'
}

// number is a literal without its sign.
type number struct {
	significant []byte // From the first digit that is not 0, up to the exponent. It may hold the point.
	wholeDigits int    // The number is below 10^wholeDigits, and at least a tenth of that.
	hasExponent bool
}

func readNumber(literal []byte) number {
	mantissa, exponent := literal, 0
	if at := bytes.IndexAny(literal, "eE"); at >= 0 {
		mantissa, exponent = literal[:at], readExponent(literal[at+1:])
	}
	whole, fraction, _ := bytes.Cut(mantissa, []byte("."))
	n := number{bytes.TrimLeft(mantissa, "0."), len(whole) + exponent, len(mantissa) < len(literal)}
	if whole[0] == '0' {
		n.wholeDigits = len(n.significant) - len(fraction) + exponent
	}
	return n
}

func (n number) digits() int { return len(n.significant) - bytes.Count(n.significant, []byte(".")) }

// readExponent stops growing at a value that no number of digits makes up for.
func readExponent(text []byte) (exponent int) {
	for _, digit := range bytes.TrimLeft(text, "+-") {
		exponent = min(10*exponent+int(digit-'0'), 1e8)
	}
	if bytes.HasPrefix(text, []byte("-")) {
		return -exponent
	}
	return exponent
}
