package jsonnum

import "fmt"

// maxSlowNumbers take about 30 ms to parse.
const maxSlowNumbers = 1000

// ErrSlowNumbers is what CheckCost returns.
var ErrSlowNumbers = fmt.Errorf("more than %d numbers are below 1e-307, or have both 20 digits and an extreme size: "+
	"round them, or send them as strings", maxSlowNumbers)

// CheckCost refuses a text whose numbers would take too long to parse. The text need not be valid JSON.
// It takes linear time, and allocates nothing.
func CheckCost(text []byte) error {
	for at, slow := 0, 0; at < len(text); {
		end := tokenEnd(text, at)
		if isDigit(text[at]) && isSlow(text[at:end]) {
			slow++
			if slow > maxSlowNumbers {
				return ErrSlowNumbers
			}
		}
		at = end
	}
	return nil
}

// isSlow reports whether strconv.ParseFloat may have to shift hundreds of digits, which takes 500 times as long as
// usual. It does so for subnormal numbers, and when the first 19 digits leave the rounding open.
func isSlow(literal []byte) bool {
	if len(literal) < len("1e-308") {
		return false
	}
	n := readNumber(literal)
	return len(n.significant) > 0 &&
		(n.wholeDigits < -306 || (n.digits() > 19 && max(n.wholeDigits, -n.wholeDigits) > 30))
}
