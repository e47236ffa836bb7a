package schema

import (
	"math/bits"
	"slices"

	"github.com/santhosh-tekuri/jsonschema/v6/kind"
)

func (v *visit) checkObject() {
	s, count := v.schema, len(v.value.names)
	if s.propertyCount.isBelow(count) {
		reject(v, kind.MinProperties{Got: count, Want: *s.propertyCount.least})
	}
	if s.propertyCount.isAbove(count) {
		reject(v, kind.MaxProperties{Got: count, Want: *s.propertyCount.most})
	}
	if missing := v.missing(s.required); missing != nil {
		reject(v, kind.Required{Missing: missing})
	}
	for i := 0; i < len(s.dependencies) && !v.isOver(); i++ {
		if d := s.dependencies[i]; v.has(d.property) {
			if missing := v.missing(d.required); missing != nil {
				reject(v, kind.DependentRequired{Prop: d.property, Missing: missing})
			}
			v.require(d.schema)
		}
	}
	if s.properties != nil || s.patternProperties != nil || s.otherProperties != nil {
		v.checkProperties()
	}
	for i := 0; s.propertyNames != nil && i < count && !v.isOver(); i++ {
		v.checkName(v.value.names[i])
	}
}

func (v *visit) has(name string) bool {
	v.spend(steps(1 + bits.Len(uint(len(v.value.names)))*(1+len(name)/64)))
	_, found := slices.BinarySearch(v.value.names, name)
	return found
}

// missing stops at the first name, unless it has to explain.
func (v *visit) missing(required []string) (names []string) {
	for i, name := range required {
		switch {
		case v.has(name):
		case !v.explains:
			return required[i : i+1]
		case len(names) < mostListed:
			names = append(names, name)
		}
	}
	return names
}

func (v *visit) checkProperties() {
	s := v.schema
	var forbidden []string
	for i, name := range v.value.names {
		if v.isOver() {
			return
		}
		v.spendOnKey(name)
		declared, isKnown := s.properties[name]
		if isKnown {
			v.requireChild(i, declared)
		}
		for _, property := range s.patternProperties {
			if v.matcher.matches(property.pattern, name, &v.budget) {
				isKnown = true
				v.requireChild(i, property.schema)
			}
		}
		switch {
		case isKnown || s.otherProperties == nil:
		case !s.forbidsOtherProperties:
			v.requireChild(i, s.otherProperties)
		case !v.explains:
			v.failed = true
		default:
			v.evaluated.add(i)
			if len(forbidden) < mostListed {
				forbidden = append(forbidden, name)
			}
		}
	}
	if forbidden != nil {
		reject(v, kind.AdditionalProperties{Properties: forbidden})
	}
}

// checkName takes a name for a document of its own, as the library does.
func (v *visit) checkName(name string) {
	v.spend(16)
	start := visit{validation: v.validation, question: question{
		value: &value{jsonType: stringType, text: name},
	}, firstEntered: len(v.entered)}
	if !start.apply(v.schema.propertyNames, v.explains) {
		v.failed = true
	}
}
