package schema

const scopeSteps = 100

// scope lists the resources with anchors that a validation is within, innermost first, by the subschema at which each
// was first entered. Equal scopes are the same pointer, so that one can be part of a question.
type scope struct {
	entry *node
	outer *scope
}

func (v *visit) enterResource() {
	for s := v.scope; s != nil; s = s.outer {
		v.spend(1)
		if s.entry.resource == v.schema.resource {
			return
		}
	}
	wider := scope{v.schema, v.scope}
	v.spend(4)
	if v.scopes[wider] == nil {
		v.spend(scopeSteps)
		v.scopes[wider] = new(wider)
	}
	v.scope = v.scopes[wider]
}

// checkDynamicReferences follows each to the outermost resource that has its anchor.
func (v *visit) checkDynamicReferences() {
	if target := v.schema.recursiveRef; target != nil {
		for s, isDynamic := v.scope, target.isRecursiveAnchor; s != nil && isDynamic; s = s.outer {
			v.spend(1)
			if s.entry.resource.isRecursiveAnchor {
				target = s.entry
			}
		}
		v.require(target)
	}
	if target, name := v.schema.dynamicRef, v.schema.dynamicName; target != nil {
		for s := v.scope; s != nil && name != ""; s = s.outer {
			v.spendOnKey(name)
			if anchored := s.entry.resource.dynamicAnchors[name]; anchored != nil {
				target = anchored
			}
		}
		v.require(target)
	}
}
