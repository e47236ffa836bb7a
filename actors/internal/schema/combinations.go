package schema

import "github.com/santhosh-tekuri/jsonschema/v6/kind"

func (v *visit) checkCombinations() {
	s := v.schema
	if s.not != nil && !v.isOver() && v.fits(s.not) {
		reject(v, kind.Not{})
	}
	v.requireAll(s.allOf)
	if len(s.anyOf) > 0 && !v.isOver() {
		v.checkAnyOf()
	}
	if len(s.oneOf) > 0 && !v.isOver() {
		v.checkOneOf()
	}
	switch {
	case s.condition == nil || v.isOver():
	case v.fits(s.condition):
		v.require(s.then)
	default:
		v.require(s.otherwise)
	}
}

func (v *visit) requireAll(schemas []*node) {
	for i := 0; i < len(schemas) && !v.isOver(); i++ {
		v.require(schemas[i])
	}
}

func (v *visit) checkAnyOf() {
	matched := false
	for _, branch := range v.schema.anyOf {
		// Every branch that fits adds to what is evaluated.
		matched = v.fits(branch) || matched
		if matched && v.evaluated == nil {
			return
		}
	}
	if !matched {
		v.rejectBranches(v.schema.anyOf)
	}
}

func (v *visit) checkOneOf() {
	matched := -1
	for i, branch := range v.schema.oneOf {
		switch {
		case !v.fits(branch):
		case matched < 0:
			matched = i
		default:
			v.failed = true
			if v.explains {
				v.explain(&kind.OneOf{Subschemas: []int{matched, i}})
			}
			return
		}
	}
	if matched < 0 {
		v.rejectBranches(v.schema.oneOf)
	}
}

func (v *visit) rejectBranches(branches []*node) {
	v.failed = true
	v.requireAll(branches) // Only to explain.
}
