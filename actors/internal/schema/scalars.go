package schema

import (
	"bytes"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/santhosh-tekuri/jsonschema/v6/kind"
)

const (
	formatSteps     = 100
	formatByteSteps = 12
	multipleSteps   = 30
)

func (v *visit) checkString() {
	s, text := v.schema, v.value.text
	if s.length != (span{}) {
		v.spend(steps(len(text) / 4))
		length := utf8.RuneCountInString(text)
		if s.length.isBelow(length) {
			reject(v, kind.MinLength{Got: length, Want: *s.length.least})
		}
		if s.length.isAbove(length) {
			reject(v, kind.MaxLength{Got: length, Want: *s.length.most})
		}
	}
	if s.pattern != nil && !v.isOver() && !v.matcher.matches(s.pattern, text, &v.budget) {
		reject(v, kind.Pattern{Got: text, Want: s.pattern.source})
	}
}

func (v *visit) checkFormat() {
	format, text := v.schema.format, v.value.text
	var err error
	if format.Name == "regex" {
		_, err = parsePattern(text, &v.budget)
	} else {
		v.spend(formatSteps + formatByteSteps*steps(len(text)))
		err = format.Validate(text)
	}
	if err != nil {
		reject(v, kind.Format{Got: text, Want: format.Name, Err: err})
	}
}

func (v *visit) checkNumber() {
	s, number := v.schema, v.value.number
	if s.minimum != nil && number < *s.minimum {
		reject(v, badNumber{"minimum", number, *s.minimum})
	}
	if s.maximum != nil && number > *s.maximum {
		reject(v, badNumber{"maximum", number, *s.maximum})
	}
	if s.exclusiveMinimum != nil && number <= *s.exclusiveMinimum {
		reject(v, badNumber{"exclusiveMinimum", number, *s.exclusiveMinimum})
	}
	if s.exclusiveMaximum != nil && number >= *s.exclusiveMaximum {
		reject(v, badNumber{"exclusiveMaximum", number, *s.exclusiveMaximum})
	}
	if s.multipleOf != nil {
		v.spend(multipleSteps)
		if !isMultiple(number, *s.multipleOf) {
			reject(v, badNumber{"multipleOf", number, *s.multipleOf})
		}
	}
}

// isMultiple goes by how the numbers are written, so that 0.3 is a multiple of 0.1.
func isMultiple(number, divisor float64) bool {
	digits, exponent := decimal(number)
	divisorDigits, divisorExponent := decimal(divisor)
	if digits == 0 || divisorDigits == 0 || exponent < divisorExponent {
		return digits == 0
	}
	// What is left of the divisor must divide the power of ten between the two.
	divisorDigits /= gcd(digits, divisorDigits)
	for _, prime := range [...]uint64{2, 5} {
		for left := exponent - divisorExponent; left > 0 && divisorDigits%prime == 0; left-- {
			divisorDigits /= prime
		}
	}
	return divisorDigits == 1
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// decimal returns a number's magnitude as digits × 10^exponent, with as few digits as tell it from any other.
func decimal(number float64) (digits uint64, exponent int) {
	var buffer [32]byte
	mantissa, power, _ := bytes.Cut(strconv.AppendFloat(buffer[:0], math.Abs(number), 'e', -1, 64), []byte("e"))
	exponent, _ = strconv.Atoi(string(power))
	for _, digit := range mantissa {
		if digit != '.' {
			digits, exponent = 10*digits+uint64(digit-'0'), exponent-1
		}
	}
	return digits, exponent + 1
}
