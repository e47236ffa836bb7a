// Package jsonnum finds the integers in JSON text that a protobuf Struct would round.
// Only the text can show them: 2^53 + 1 has already become 2^53 once it is parsed.
//
// It is not API.
package jsonnum

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"slices"
	"strings"
)

// MaxExact is 2^53. Beyond it a double rounds integers.
const MaxExact = 1 << 53

// Approximate is where JSON itself starts to spell a number with an exponent. Nobody takes such a one for exact.
const Approximate = 1e21

// The shortest integer beyond 2^53 has 16 digits.
const suspectDigits = 16

// FindInexact returns the path of such an integer in a valid JSON object.
// Numbers at the top are ids, which are read exactly, and are passed over.
func FindInexact(object []byte) (path string, found bool) {
	run := 0
	suspect := slices.ContainsFunc(object, func(b byte) bool {
		switch {
		case b >= '0' && b <= '9':
			run++
		case b != '.':
			run = 0
		}
		return run == suspectDigits
	})
	if !suspect {
		return "", false
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	decoder.UseNumber()
	var top map[string]any
	_ = decoder.Decode(&top) // The caller has parsed it before.
	for field, value := range top {
		if _, isID := value.(json.Number); !isID {
			if path, found := findAt(field, value); found {
				return path, true
			}
		}
	}
	return "", false
}

func findAt(path string, value any) (string, bool) {
	switch value := value.(type) {
	case json.Number:
		return path, isInexact(string(value))
	case []any:
		for i, element := range value {
			if path, found := findAt(fmt.Sprintf("%s[%d]", path, i), element); found {
				return path, true
			}
		}
	case map[string]any:
		for key, element := range value {
			if path, found := findAt(path+"."+key, element); found {
				return path, true
			}
		}
	}
	return "", false
}

func isInexact(literal string) bool {
	number, _, err := big.ParseFloat(literal, 10, 128, big.AwayFromZero)
	return err == nil && number.Abs(number).Cmp(big.NewFloat(MaxExact)) > 0 && (!strings.ContainsAny(literal, "eE") || number.Cmp(big.NewFloat(Approximate)) < 0)
}
