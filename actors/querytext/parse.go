// Package querytext is how the command line and the console read and write conditions, such as status=open.
//
// It is not API.
package querytext

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/internal/jsonnum"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type operator string

const (
	notEquals   operator = "!="
	atMost      operator = "<="
	atLeast     operator = ">="
	equals      operator = "="
	lessThan    operator = "<"
	greaterThan operator = ">"
	in          operator = " in "
	contains    operator = " contains "
	prefix      operator = " prefix "
)

// operators has each before any other that it starts with.
var operators = []operator{notEquals, atMost, atLeast, equals, lessThan, greaterThan, in, contains, prefix}

// Help sums the syntax up for a user.
const Help = `A condition is a field, an operator and a value: status=open, status!=done, priority>=2 (or <, <=, >), ` +
	`status in new,open, tags contains urgent, title prefix Print. A value is a number, true, false or null if JSON ` +
	`would read it so, and otherwise a string. Double quotes make it a string: zip="10115".`

// Parse reads conditions. An error quotes the one that is wrong.
func Parse(texts []string) (conditions []*v1.Condition, _ error) {
	for _, text := range texts {
		condition, err := parseCondition(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("the condition %q %w", text, err)
		}
		conditions = append(conditions, condition)
	}
	return conditions, nil
}

func parseCondition(text string) (*v1.Condition, error) {
	if !utf8.ValidString(text) {
		return nil, errors.New("is not UTF-8")
	}
	field, test, rest, err := cutField(text)
	if err != nil {
		return nil, err
	}
	condition := &v1.Condition{Field: field}
	if test == in {
		list, err := parseList(field, rest)
		condition.Test = &v1.Condition_In{In: list}
		return condition, err
	}
	value, err := parseValue(rest, test == prefix || holdsOnlyText(field, rest))
	switch test {
	case equals:
		condition.Test = &v1.Condition_Equals{Equals: value}
	case notEquals:
		condition.Test = &v1.Condition_NotEquals{NotEquals: value}
	case lessThan:
		condition.Test = &v1.Condition_LessThan{LessThan: value}
	case atMost:
		condition.Test = &v1.Condition_AtMost{AtMost: value}
	case greaterThan:
		condition.Test = &v1.Condition_GreaterThan{GreaterThan: value}
	case atLeast:
		condition.Test = &v1.Condition_AtLeast{AtLeast: value}
	case contains:
		condition.Test = &v1.Condition_Contains{Contains: value}
	default:
		condition.Test = &v1.Condition_Prefix{Prefix: value.GetStringValue()}
	}
	return condition, err
}

// holdsOnlyText is true of the built-in fields, except that a key may be null.
func holdsOnlyText(field, value string) bool {
	return query.Field(field).IsBuiltIn() && (query.Field(field) != query.Key || strings.TrimSpace(value) != "null")
}

// cutField splits a condition at its first operator.
func cutField(text string) (field string, test operator, rest string, err error) {
	field, rest, isQuoted := cutQuoted(text)
	for at := range rest {
		for _, test := range operators {
			value, isHere := strings.CutPrefix(rest[at:], string(test))
			if !isHere {
				continue
			}
			before := strings.TrimSpace(rest[:at])
			switch {
			case isQuoted && before == "":
				return field, test, value, nil
			case before == "":
				return "", "", "", errors.New("lacks a field: the shell takes away one like $id, " +
					"unless it is in single quotes")
			case isQuoted || strings.ContainsAny(before, "\"'!~^*+ \t"):
				return "", "", "", fmt.Errorf("has %q before its operator: use one of %s, and put a field with "+
					"spaces or such signs in double quotes", before, operatorNames)
			}
			return before, test, value, nil
		}
	}
	return "", "", "", fmt.Errorf("needs an operator and a value, as in status=open: use one of %s", operatorNames)
}

const operatorNames = "=, !=, <, <=, >, >=, in, contains and prefix"

// cutQuoted takes a JSON string off the start of a text, if there is one.
func cutQuoted(text string) (quoted, rest string, found bool) {
	if !strings.HasPrefix(text, `"`) {
		return "", text, false
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if decoder.Decode(&quoted) != nil {
		return "", text, false
	}
	return quoted, text[decoder.InputOffset():], true
}

func parseList(field, text string) (*structpb.ListValue, error) {
	list := new(structpb.ListValue)
	for goesOn := true; goesOn; {
		text = strings.TrimSpace(text)
		_, rest, _ := cutQuoted(text)
		unquoted, next, hasComma := strings.Cut(rest, ",")
		entry := text[:len(text)-len(rest)] + unquoted
		value, err := parseValue(entry, holdsOnlyText(field, entry))
		if err != nil {
			return nil, err
		}
		list.Values, text, goesOn = append(list.Values, value), next, hasComma
	}
	return list, nil
}

// parseValue refuses what is more likely a slip than a string, since a wrong value would just find nothing.
func parseValue(text string, isText bool) (*structpb.Value, error) {
	text = strings.TrimSpace(text)
	quoted, rest, isQuoted := cutQuoted(text)
	first, _ := utf8.DecodeRuneInString(text)
	switch {
	case isQuoted && rest == "":
		return structpb.NewStringValue(quoted), nil
	case text == "":
		return nil, errors.New(`lacks a value: write "" for the empty string, or null for a missing field`)
	case strings.ContainsRune(`"'“„‘`, first):
		return nil, errors.New(`has quotes that cannot be read: write a string as JSON does, like "in work"`)
	case strings.ContainsRune("[{(", first):
		return nil, errors.New("has a value in brackets: write several as in status in new,open, " +
			"or put a string in double quotes")
	case strings.ContainsAny(text, "=<>"):
		return nil, errors.New("has a second operator: give each condition by itself, or put a string in double quotes")
	case isText || !json.Valid([]byte(text)):
		return structpb.NewStringValue(text), nil
	}
	if _, isInexact := jsonnum.FindInexact([]byte(`{"":[` + text + `]}`)); isInexact {
		return nil, errors.New("has an integer beyond 2^53, which would be rounded: put it in double quotes")
	}
	value := new(structpb.Value)
	if value.UnmarshalJSON([]byte(text)) != nil {
		return nil, errors.New("has a number that is too large: put a string in double quotes")
	}
	return value, nil
}
