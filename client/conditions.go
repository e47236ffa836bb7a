package client

import (
	"reflect"
	"strconv"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Scalar is what a condition compares a field with. A time is sent as encoding/json writes it. An integer is sent as a
// number, except for $id and $createdById, which take strings.
type Scalar interface {
	~bool | ~string | ~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64 |
		~float64 | time.Time
}

// Where lists conditions that must all hold, for the field of that name in a request or a rule.
func Where(conditions ...*v1.Condition) []*v1.Condition { return conditions }

// Equals holds if the field has the same type and value.
func Equals[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_Equals{Equals: operand(field, value)}}
}

// NotEquals is the exact opposite of [Equals], so it also holds if the field is missing.
func NotEquals[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_NotEquals{NotEquals: operand(field, value)}}
}

// IsNull holds if the field is null or missing.
func IsNull(field string) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_Equals{Equals: structpb.NewNullValue()}}
}

// IsNotNull is the exact opposite of [IsNull].
func IsNotNull(field string) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_NotEquals{NotEquals: structpb.NewNullValue()}}
}

// In holds if the field equals one of up to 30 values.
func In[Value Scalar](field string, values ...Value) *v1.Condition {
	list := new(structpb.ListValue)
	for _, value := range values {
		list.Values = append(list.Values, operand(field, value))
	}
	return &v1.Condition{Field: field, Test: &v1.Condition_In{In: list}}
}

// LessThan holds if the field has the value's type, and sorts before it.
func LessThan[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_LessThan{LessThan: operand(field, value)}}
}

// AtMost holds if the field has the value's type, and does not sort after it.
func AtMost[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_AtMost{AtMost: operand(field, value)}}
}

// GreaterThan holds if the field has the value's type, and sorts after it.
func GreaterThan[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_GreaterThan{GreaterThan: operand(field, value)}}
}

// AtLeast holds if the field has the value's type, and does not sort before it.
func AtLeast[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_AtLeast{AtLeast: operand(field, value)}}
}

// Contains holds if the field is a list that has the value.
func Contains[Value Scalar](field string, value Value) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_Contains{Contains: operand(field, value)}}
}

// Prefix holds if the field is a string that starts with the prefix.
func Prefix(field, prefix string) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_Prefix{Prefix: prefix}}
}

func holdsID(field string) bool { return field == "$id" || field == "$createdById" }

func operand[Value Scalar](field string, value Value) *structpb.Value {
	switch held := reflect.ValueOf(value); {
	case held.Kind() == reflect.Bool:
		return structpb.NewBoolValue(held.Bool())
	case held.Kind() == reflect.String:
		return structpb.NewStringValue(held.String())
	case held.Kind() == reflect.Struct:
		return structpb.NewStringValue(held.Interface().(time.Time).Format(time.RFC3339Nano))
	case holdsID(field) && held.CanInt():
		return structpb.NewStringValue(strconv.FormatInt(held.Int(), 10))
	case holdsID(field) && held.CanUint():
		return structpb.NewStringValue(strconv.FormatUint(held.Uint(), 10))
	default:
		return structpb.NewNumberValue(held.Convert(reflect.TypeFor[float64]()).Float())
	}
}
