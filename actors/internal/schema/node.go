package schema

import (
	"maps"
	"math/big"
	"reflect"
	"slices"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"google.golang.org/protobuf/types/known/structpb"
)

// node is a compiled subschema. Whatever is looped over has a fixed order, so steps can be counted. It never changes.
type node struct {
	isFalse bool
	draft   int
	types   typeSet
	// typeNames, and the lists in choice, are for the wording of violations.
	typeNames      []string
	constant, enum *choice
	format         *jsonschema.Format

	ref, recursiveRef, dynamicRef *node
	dynamicName                   string // Set if dynamicRef is looked up in the scope.
	resource                      *node  // Set if that has anchors of either sort.
	isRecursiveAnchor             bool
	dynamicAnchors                map[string]*node

	not, condition, then, otherwise *node
	allOf, anyOf, oneOf             []*node

	propertyCount                          span
	required                               []string
	dependencies                           []dependency
	properties                             map[string]*node
	patternProperties                      []patternProperty
	propertyNames                          *node
	otherProperties, unevaluatedProperties *node
	forbidsOtherProperties                 bool

	itemCount, containsCount     span
	uniqueItems                  bool
	prefixItems                  []*node
	otherItems, unevaluatedItems *node
	forbidsOtherItems            bool
	contains                     *node

	length  span
	pattern *pattern

	minimum, maximum, exclusiveMinimum, exclusiveMaximum, multipleOf *float64
}

// span bounds a count. Either end may be missing.
type span struct{ least, most *int }

func (s span) isBelow(count int) bool { return s.least != nil && count < *s.least }
func (s span) isAbove(count int) bool { return s.most != nil && count > *s.most }

// dependency is what holds for an object that has a property.
type dependency struct {
	property string
	required []string
	schema   *node
}

type patternProperty struct {
	pattern *pattern
	schema  *node
}

// choice is the values of an enum or a const.
type choice struct {
	listed  []any
	allowed map[identity]bool
}

func newChoice(listed ...any) *choice {
	c := &choice{listed, map[identity]bool{}}
	for _, entry := range listed {
		parsed, _ := structpb.NewValue(entry) // It came from JSON.
		v := newValue(parsed)
		c.allowed[v.identity()] = true
	}
	return c
}

func (c *compilation) node(s *jsonschema.Schema) *node {
	if n, known := c.nodes[s]; known || s == nil {
		return n
	}
	n := &node{isFalse: s.Bool != nil && !*s.Bool, draft: s.DraftVersion, format: s.Format}
	c.nodes[s] = n
	if s.Types != nil {
		n.typeNames = s.Types.ToStrings()
		n.types = typesNamed(n.typeNames)
	}
	if s.Const != nil {
		n.constant = newChoice(*s.Const)
	}
	if s.Enum != nil {
		n.enum = newChoice(s.Enum.Values...)
	}
	n.not, n.condition, n.then, n.otherwise = c.node(s.Not), c.node(s.If), c.node(s.Then), c.node(s.Else)
	n.allOf, n.anyOf, n.oneOf = c.list(s.AllOf), c.list(s.AnyOf), c.list(s.OneOf)
	n.length = span{s.MinLength, s.MaxLength}
	n.pattern, _ = s.Pattern.(*pattern)
	n.minimum, n.exclusiveMinimum = float(s.Minimum), float(s.ExclusiveMinimum)
	n.maximum, n.exclusiveMaximum = float(s.Maximum), float(s.ExclusiveMaximum)
	n.multipleOf = float(s.MultipleOf)
	c.addReferences(n, s)
	c.addObjectKeywords(n, s)
	c.addArrayKeywords(n, s)
	return n
}

func (c *compilation) list(schemas []*jsonschema.Schema) (nodes []*node) {
	for _, s := range schemas {
		nodes = append(nodes, c.node(s))
	}
	return nodes
}

// float is exact, because the library made the fraction from a float64.
func float(fraction *big.Rat) *float64 {
	if fraction == nil {
		return nil
	}
	number, _ := fraction.Float64()
	return &number
}

func (c *compilation) addReferences(n *node, s *jsonschema.Schema) {
	n.ref, n.recursiveRef, n.isRecursiveAnchor = c.node(s.Ref), c.node(s.RecursiveRef), s.RecursiveAnchor
	if dynamic := s.DynamicRef; dynamic != nil {
		n.dynamicRef = c.node(dynamic.Ref)
		if dynamic.Ref.DynamicAnchor == dynamic.Anchor {
			n.dynamicName = dynamic.Anchor
		}
	}
	// The library exports neither a subschema's resource nor a resource's anchors, so they are read by reflection.
	resource := (*jsonschema.Schema)(reflect.ValueOf(s).Elem().FieldByName("resource").UnsafePointer())
	anchors := reflect.ValueOf(resource).Elem().FieldByName("dynamicAnchors")
	if resource.RecursiveAnchor || anchors.Len() > 0 {
		n.resource = c.node(resource)
	}
	if resource == s && anchors.Len() > 0 {
		n.dynamicAnchors = map[string]*node{}
		for name, target := range anchors.Seq2() {
			n.dynamicAnchors[name.String()] = c.node((*jsonschema.Schema)(target.UnsafePointer()))
		}
	}
}

func (c *compilation) addObjectKeywords(n *node, s *jsonschema.Schema) {
	n.propertyCount, n.required = span{s.MinProperties, s.MaxProperties}, s.Required
	n.propertyNames, n.unevaluatedProperties = c.node(s.PropertyNames), c.node(s.UnevaluatedProperties)
	n.otherProperties, n.forbidsOtherProperties = c.additional(s.AdditionalProperties)
	if len(s.Properties) > 0 {
		n.properties = make(map[string]*node, len(s.Properties))
	}
	for name, schema := range s.Properties {
		n.properties[name] = c.node(schema)
	}
	for expression, schema := range s.PatternProperties {
		n.patternProperties = append(n.patternProperties, patternProperty{expression.(*pattern), c.node(schema)})
	}
	slices.SortFunc(n.patternProperties,
		func(a, b patternProperty) int { return strings.Compare(a.pattern.source, b.pattern.source) })
	for _, name := range slices.Sorted(maps.Keys(s.Dependencies)) {
		required, _ := s.Dependencies[name].([]string)
		schema, _ := s.Dependencies[name].(*jsonschema.Schema)
		n.dependencies = append(n.dependencies, dependency{name, required, c.node(schema)})
	}
	for _, name := range slices.Sorted(maps.Keys(s.DependentRequired)) {
		n.dependencies = append(n.dependencies, dependency{property: name, required: s.DependentRequired[name]})
	}
	for _, name := range slices.Sorted(maps.Keys(s.DependentSchemas)) {
		n.dependencies = append(n.dependencies, dependency{property: name, schema: c.node(s.DependentSchemas[name])})
	}
}

func (c *compilation) addArrayKeywords(n *node, s *jsonschema.Schema) {
	n.itemCount, n.containsCount = span{s.MinItems, s.MaxItems}, span{s.MinContains, s.MaxContains}
	n.uniqueItems, n.contains, n.unevaluatedItems = s.UniqueItems, c.node(s.Contains), c.node(s.UnevaluatedItems)
	switch items := s.Items.(type) { // Set before draft 2020-12 only.
	case *jsonschema.Schema:
		n.otherItems = c.node(items)
	case []*jsonschema.Schema:
		n.prefixItems = c.list(items)
		n.otherItems, n.forbidsOtherItems = c.additional(s.AdditionalItems)
	default:
		n.prefixItems, n.otherItems = c.list(s.PrefixItems), c.node(s.Items2020)
	}
}

var anything = new(node)

// additional reads the library's form of additionalProperties and additionalItems: nil, a bool or a schema.
func (c *compilation) additional(keyword any) (schema *node, forbids bool) {
	if allows, isBool := keyword.(bool); isBool {
		return anything, !allows
	}
	compiled, _ := keyword.(*jsonschema.Schema)
	return c.node(compiled), false
}
