// Package query is the language of queries: values in the order of keys, conditions, words, index entries and the
// planner. It reads no record. One evaluator, [Filter.Holds], decides what matches, and a plan only narrows what that
// is shown.
//
// It is not API.
package query

import (
	"cmp"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
)

// kind is the first byte of a value in a key. The values are part of the storage format.
type kind byte

const (
	kindNull kind = 1 + iota
	kindBool
	kindNumber
	kindString
	kindID
	kindTime
)

// Value is what a field holds, as conditions and orders see it.
type Value struct {
	kind kind
	// isComposite is for a list or an object, which sorts as null and equals nothing.
	isComposite bool
	// bits sort as a boolean, a number, an id or a time does.
	bits uint64
	text string
}

const signBit = 1 << 63

var null = Value{kind: kindNull}

func stringValue(text string) Value { return Value{kind: kindString, text: text} }

func idValue(id uint64) Value { return Value{kind: kindID, bits: id} }

// timeValue takes the times that lie beyond the years 1678 to 2262 for the first or the last of those.
func timeValue(at time.Time) Value {
	return Value{kind: kindTime, bits: uint64(at.Sub(time.Unix(0, 0))) ^ signBit}
}

func numberValue(number float64) Value {
	if number < 0 {
		return Value{kind: kindNumber, bits: ^math.Float64bits(number)}
	}
	return Value{kind: kindNumber, bits: math.Float64bits(number) | signBit} // Negative zero is zero then.
}

func valueOf(json *structpb.Value) Value {
	switch held := json.GetKind().(type) {
	case *structpb.Value_BoolValue:
		if held.BoolValue {
			return Value{kind: kindBool, bits: 1}
		}
		return Value{kind: kindBool}
	case *structpb.Value_NumberValue:
		return numberValue(held.NumberValue)
	case *structpb.Value_StringValue:
		return stringValue(held.StringValue)
	case *structpb.Value_ListValue, *structpb.Value_StructValue:
		return Value{kind: kindNull, isComposite: true}
	}
	return null
}

// Number returns 0 for a value that is no number.
func (v Value) Number() float64 {
	switch {
	case v.kind != kindNumber:
		return 0
	case v.bits&signBit == 0:
		return math.Float64frombits(^v.bits)
	}
	return math.Float64frombits(v.bits &^ signBit)
}

// JSON returns the value as a condition would give it.
func (v Value) JSON() *structpb.Value {
	switch v.kind {
	case kindBool:
		return structpb.NewBoolValue(v.bits == 1)
	case kindNumber:
		return structpb.NewNumberValue(v.Number())
	case kindString:
		return structpb.NewStringValue(v.text)
	case kindID:
		return structpb.NewStringValue(strconv.FormatUint(v.bits, 10))
	case kindTime:
		return structpb.NewStringValue(time.Unix(0, int64(v.bits^signBit)).UTC().Format(time.RFC3339Nano))
	default:
		return structpb.NewNullValue()
	}
}

// compare goes by bytes for strings, which in UTF-8 is by code point.
func (v Value) compare(other Value) int {
	return cmp.Or(cmp.Compare(v.kind, other.kind), cmp.Compare(v.bits, other.bits), strings.Compare(v.text, other.text))
}

// Key returns a key part that sorts as the value does, and is no prefix of another value's.
func (v Value) Key() rules.Key {
	head := append(make([]byte, 0, idBytes), byte(v.kind))
	switch v.kind {
	case kindNull:
		return rules.Key(head)
	case kindString:
		return rules.Key(head) + rules.Text(v.text)
	case kindBool:
		return rules.Key(append(head, byte(v.bits)))
	default:
		return rules.Key(binary.BigEndian.AppendUint64(head, v.bits))
	}
}

// idBytes is the length of an id as a key part.
const idBytes = 1 + 8

// IDKey returns the key part that ends each index entry and each sort key.
func IDKey(id uint64) rules.Key { return idValue(id).Key() }
