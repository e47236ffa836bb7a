package querytext

import (
	"encoding/json"
	"fmt"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Condition returns the text that [Parse] reads as the condition.
func Condition(condition *v1.Condition) string {
	field := condition.Field
	if read, _, _, err := cutField(field + "=0"); err != nil || read != field {
		field = encode(structpb.NewStringValue(field))
	}
	with := func(test operator, values ...*structpb.Value) string {
		texts := make([]string, len(values))
		for i, value := range values {
			texts[i] = Value(value)
		}
		return field + string(test) + strings.Join(texts, ",")
	}
	switch test := condition.Test.(type) {
	case *v1.Condition_Equals:
		return with(equals, test.Equals)
	case *v1.Condition_NotEquals:
		return with(notEquals, test.NotEquals)
	case *v1.Condition_LessThan:
		return with(lessThan, test.LessThan)
	case *v1.Condition_AtMost:
		return with(atMost, test.AtMost)
	case *v1.Condition_GreaterThan:
		return with(greaterThan, test.GreaterThan)
	case *v1.Condition_AtLeast:
		return with(atLeast, test.AtLeast)
	case *v1.Condition_Contains:
		return with(contains, test.Contains)
	case *v1.Condition_In:
		return with(in, test.In.GetValues()...)
	default:
		return with(prefix, structpb.NewStringValue(condition.GetPrefix()))
	}
}

// Value returns a value as a condition has it. A string is in quotes only if it needs them.
func Value(value *structpb.Value) string {
	text := value.GetStringValue()
	if read, err := parseValue(text, false); err == nil && read.GetStringValue() == text &&
		!strings.ContainsAny(text, ",\r\n") {
		return text
	}
	return encode(value)
}

func encode(value *structpb.Value) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value.AsInterface()) // That returns only what JSON has.
	return strings.TrimSpace(text.String())
}

// Rule says in words what a rule asks for.
func Rule(rule *v1.Rule) string {
	const usualLevel = 16
	level := int32(usualLevel)
	if rule.Level != nil {
		level = *rule.Level
	}
	parts := []string{fmt.Sprint("level ", level)}
	if rule.Permission != "" {
		parts = append(parts, "permission "+rule.Permission)
	}
	if rule.CallerIn != "" {
		parts = append(parts, "caller in "+rule.CallerIn)
	}
	for _, condition := range rule.Where {
		parts = append(parts, Condition(condition))
	}
	return strings.Join(parts, " and ")
}
