package query

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	maxConditions = 32
	maxChoices    = 30
	// No value of an item's data is longer.
	maxOperandBytes = 64 << 10
)

type test byte

const (
	isOneOf test = iota // Both "equals" and "in".
	notEquals
	lessThan
	atMost
	greaterThan
	atLeast
	contains
	hasPrefix
)

type condition struct {
	field Field
	test  test
	// operands has one value, except for isOneOf. None is composite.
	operands []Value
	// namesCaller is for a condition that a rule's callerIn has made.
	namesCaller bool
}

// Filter is conditions that must all hold.
type Filter []condition

// Holds reports whether an item meets every condition.
func (f Filter) Holds(item *v1.Item) bool {
	for i := range f {
		if !f[i].holds(item) {
			return false
		}
	}
	return true
}

func (c *condition) holds(item *v1.Item) bool {
	if c.test == contains {
		return slices.ContainsFunc(c.field.elementsIn(item),
			func(element *structpb.Value) bool { return valueOf(element) == c.operands[0] })
	}
	value := c.field.Of(item)
	switch {
	case c.test == isOneOf:
		return slices.Contains(c.operands, value)
	case c.test == notEquals:
		return value != c.operands[0]
	case value.isComposite || value.kind != c.operands[0].kind:
		return false
	}
	switch order := value.compare(c.operands[0]); c.test {
	case lessThan:
		return order < 0
	case atMost:
		return order <= 0
	case greaterThan:
		return order > 0
	case atLeast:
		return order >= 0
	default:
		return strings.HasPrefix(value.text, c.operands[0].text)
	}
}

// NamingCaller returns the filters of which one holds if a field is a profile's id, or lists it.
func NamingCaller(field Field, profile uint64) []Filter {
	own := condition{field: field, operands: []Value{stringValue(strconv.FormatUint(profile, 10))}, namesCaller: true}
	if field == CreatedByID {
		own.operands[0] = idValue(profile)
	}
	if field.IsBuiltIn() {
		return []Filter{{own}}
	}
	listed := own
	listed.test = contains
	return []Filter{{own}, {listed}}
}

// ParseFilter checks some conditions.
func ParseFilter(at Part, given []*v1.Condition) (Filter, error) {
	if err := at.atMost(len(given), maxConditions); err != nil {
		return nil, err
	}
	filter := make(Filter, len(given))
	for i, each := range given {
		if err := filter[i].parse(at.At(i), each); err != nil {
			return nil, err
		}
	}
	return filter, nil
}

func (c *condition) parse(at Part, given *v1.Condition) (err error) {
	c.field, err = ParseField(at+".field", given.GetField())
	if err != nil {
		return err
	}
	switch wanted := given.Test.(type) {
	case *v1.Condition_Equals:
		return c.take(at+".equals", isOneOf, wanted.Equals)
	case *v1.Condition_NotEquals:
		return c.take(at+".notEquals", notEquals, wanted.NotEquals)
	case *v1.Condition_LessThan:
		return c.take(at+".lessThan", lessThan, wanted.LessThan)
	case *v1.Condition_AtMost:
		return c.take(at+".atMost", atMost, wanted.AtMost)
	case *v1.Condition_GreaterThan:
		return c.take(at+".greaterThan", greaterThan, wanted.GreaterThan)
	case *v1.Condition_AtLeast:
		return c.take(at+".atLeast", atLeast, wanted.AtLeast)
	case *v1.Condition_In:
		if err := (at + ".in").atMost(len(wanted.In.GetValues()), maxChoices); err != nil {
			return err
		}
		return c.take(at+".in", isOneOf, wanted.In.GetValues()...)
	case *v1.Condition_Contains:
		if c.field.IsBuiltIn() {
			return (at + ".contains").invalid("is for lists, and %s is none: use equals", c.field)
		}
		return c.take(at+".contains", contains, wanted.Contains)
	case *v1.Condition_Prefix:
		if !c.field.MayBeText() {
			return (at + ".prefix").invalid("is for strings, and %s is none: use atLeast and lessThan", c.field)
		}
		return c.take(at+".prefix", hasPrefix, structpb.NewStringValue(wanted.Prefix))
	}
	return at.invalid(
		"needs one of equals, notEquals, in, lessThan, atMost, greaterThan, atLeast, prefix or contains")
}

func (c *condition) take(at Part, wanted test, operands ...*structpb.Value) error {
	c.test = wanted
	for _, given := range operands {
		operand, err := c.field.operand(at, given)
		if err != nil {
			return err
		}
		if !slices.Contains(c.operands, operand) {
			c.operands = append(c.operands, operand)
		}
	}
	return nil
}

// operand reads a value as one that the field could have.
func (f Field) operand(at Part, given *structpb.Value) (Value, error) {
	value := valueOf(given)
	switch number := given.GetNumberValue(); {
	case value.isComposite:
		return null, at.invalid("has a list or an object, which equals nothing: " +
			"use in for one of several values, contains for an element of a list, or a dotted path")
	case given.GetKind() == nil || math.IsNaN(number) || math.IsInf(number, 0):
		return null, at.invalid("must be null, a boolean, a finite number or a string")
	case len(value.text) > maxOperandBytes:
		return null, at.invalid("takes %d bytes, and no value has more than 64 KiB", len(value.text))
	case f.builtInKind() == kindID:
		id, err := strconv.ParseUint(value.text, 10, 64)
		if err != nil {
			return null, at.invalid(`must be an id as a string, such as "42", since the field is %s`, f)
		}
		return idValue(id), nil
	case f.builtInKind() == kindTime:
		moment, err := time.Parse(time.RFC3339Nano, value.text)
		if err != nil {
			return null, at.invalid(`must be a time such as "2030-01-31T09:00:00Z", since the field is %s`, f)
		}
		return timeValue(moment), nil
	}
	return value, nil
}
