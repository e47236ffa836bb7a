package yamlfile

import (
	"encoding/json"
	"math"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/internal/jsonnum"
)

func (r *reader) object(node *yaml.Node, depth int) (*structpb.Struct, error) {
	object := &structpb.Struct{Fields: map[string]*structpb.Value{}}
	return object, r.pairs(node, func(key, value *yaml.Node) (err error) {
		object.Fields[key.Value], err = r.json(value, depth+1)
		return err
	})
}

func (r *reader) json(node *yaml.Node, depth int) (*structpb.Value, error) {
	node, err := r.follow(node)
	switch {
	case err != nil:
		return nil, err
	case node.Kind == yaml.ScalarNode:
		return scalar(node)
	case depth > fields.MaxDataDepth:
		return nil, errAt(node, "this nests more than %d deep, which is the limit", fields.MaxDataDepth)
	case node.Kind == yaml.MappingNode:
		object, err := r.object(node, depth)
		return structpb.NewStructValue(object), err
	}
	list := &structpb.ListValue{Values: make([]*structpb.Value, len(node.Content))}
	for i := 0; i < len(node.Content) && err == nil; i++ {
		list.Values[i], err = r.json(node.Content[i], depth+1)
	}
	return structpb.NewListValue(list), err
}

var (
	digits      = regexp.MustCompile(`^[-+]?[\d_]+$`)
	leadingZero = regexp.MustCompile(`^[-+]?0\d`)
)

// scalar keeps as text whatever JSON has no type for: dates, and numbers like the postcode 01234.
func scalar(node *yaml.Node) (*structpb.Value, error) {
	switch tag := node.ShortTag(); {
	case tag == "!!null":
		return structpb.NewNullValue(), nil
	case tag == "!!bool":
		return structpb.NewBoolValue(strings.EqualFold(node.Value, "true")), nil
	case (tag != "!!int" && tag != "!!float") || leadingZero.MatchString(node.Value):
		return structpb.NewStringValue(node.Value), nil
	}
	var number float64
	var whole int64
	if digits.MatchString(node.Value) &&
		(node.Decode(&whole) != nil || whole > jsonnum.MaxExact || whole < -jsonnum.MaxExact) {
		return nil, errAt(node, "%s is an integer beyond 2^53, which would be rounded: put it in quotes", node.Value)
	}
	if node.Decode(&number) != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return nil, errAt(node, "%s is not a number that JSON has", node.Value)
	}
	return structpb.NewNumberValue(number), nil
}

var escapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|\\.`)

// joinSurrogates spells out what JSON writes as two escapes, such as an emoji, since YAML has no such pairs.
func joinSurrogates(text string) string {
	if !json.Valid([]byte(text)) {
		return text
	}
	return escapes.ReplaceAllStringFunc(text, func(escape string) string {
		var character string
		if len(escape) == 2 || json.Unmarshal([]byte(`"`+escape+`"`), &character) != nil {
			return escape
		}
		return character
	})
}
