package schema

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/santhosh-tekuri/jsonschema/v6/kind"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	visitSteps = 5
	// maxNesting bounds the stack. It allows 30 references or combinations for each level of the deepest document.
	maxNesting = 1000
	// Only verdicts that took this many steps are remembered, and only so many of them.
	worthRemembering = 256
	maxVerdicts      = 8192
)

// validation checks one document.
type validation struct {
	budget
	matcher    matcher
	entered    []*node // The subschemas being applied, outermost first.
	scopes     map[scope]*scope
	verdicts   map[question]bool
	path       []string // Kept only while explaining.
	violations []string
}

// question is all that a verdict on a property or an item depends on.
type question struct {
	schema *node
	value  *value
	scope  *scope
}

// visit applies one subschema to one value.
type visit struct {
	*validation
	question
	// firstEntered is where the subschemas for this value begin in validation.entered.
	firstEntered int
	// evaluated is nil unless an unevaluatedProperties or unevaluatedItems needs it.
	evaluated bitset
	explains  bool
	failed    bool
}

type bitset []uint64

func (b bitset) has(i int) bool { return b[i/64]&(1<<(i%64)) != 0 }

func (b bitset) add(i int) {
	if b != nil {
		b[i/64] |= 1 << (i % 64)
	}
}

// run decides first, stopping at each first mismatch. What is left of the budget then goes into saying why.
func (r *validation) run(root *node, document *structpb.Struct) error {
	r.scopes, r.verdicts = map[scope]*scope{}, map[question]bool{}
	top, fits := newValue(structpb.NewStructValue(document)), false
	start := visit{validation: r, question: question{value: &top}}
	if !r.within(func() { fits = start.fits(root) }) {
		return errComplexData
	}
	if fits {
		return nil
	}
	r.within(func() { start.apply(root, true) })
	if len(r.violations) == 0 {
		return errors.New("it does not fit, and finding the place would take too long")
	}
	return oneLine(r.violations)
}

// isOver reports whether nothing more can be learnt from this visit.
func (v *visit) isOver() bool {
	return v.failed && (!v.explains || len(v.violations) >= mostGathered)
}

// fits tries a subschema on the same value, without failing this visit.
func (v *visit) fits(schema *node) bool { return v.apply(schema, false) }

// require fails this visit unless the same value fits a subschema, if there is one.
func (v *visit) require(schema *node) {
	if schema != nil && !v.isOver() && !v.apply(schema, v.explains) {
		v.failed = true
	}
}

func (v *visit) apply(schema *node, explains bool) bool {
	v.spend(visitSteps + steps(len(v.entered)-v.firstEntered)/8)
	if len(v.entered) >= maxNesting {
		v.spend(maxSteps)
	}
	inner := visit{validation: v.validation, question: question{
		schema, v.value, v.scope,
	}, firstEntered: v.firstEntered, explains: explains}
	if slices.Contains(v.entered[v.firstEntered:], schema) {
		reject(&inner, referenceCycle{})
		return false
	}
	if !inner.checkKind() {
		return false
	}
	if v.value.contents != nil && (v.evaluated != nil || inner.unevaluated() != nil) {
		words := len(v.value.children)/64 + 1
		v.spend(steps(4 + 3*words))
		inner.evaluated = make(bitset, words)
	}
	if schema.resource != nil {
		inner.enterResource()
	}
	v.entered = append(v.entered, schema)
	inner.checkKeywords()
	v.entered = v.entered[:len(v.entered)-1]
	for i := 0; i < len(v.evaluated) && !inner.failed; i++ {
		v.evaluated[i] |= inner.evaluated[i]
	}
	return !inner.failed
}

// childFits remembers expensive verdicts. Otherwise each branch of a recursive union would check the same data again.
func (v *visit) childFits(i int, schema *node, explains bool) bool {
	asked := question{schema, &v.value.children[i], v.scope}
	isNested := asked.value.contents != nil
	if isNested {
		v.spend(2)
		if fits, known := v.verdicts[asked]; known && (fits || !explains) {
			return fits
		}
	}
	if explains {
		v.spend(4)
		v.path = append(v.path, v.value.nameOf(i))
	}
	before, start := v.spent, visit{validation: v.validation, question: asked, firstEntered: len(v.entered)}
	fits := start.apply(schema, explains)
	if explains {
		v.path = v.path[:len(v.path)-1]
	}
	if isNested && v.spent-before >= worthRemembering && len(v.verdicts) < maxVerdicts {
		v.verdicts[asked] = fits
	}
	return fits
}

func (v *visit) requireChild(i int, schema *node) {
	v.evaluated.add(i)
	if !v.isOver() && !v.childFits(i, schema, v.explains) {
		v.failed = true
	}
}

// checkKind checks the keywords after whose failure no other is worth explaining.
func (v *visit) checkKind() bool {
	switch s := v.schema; {
	case s.isFalse:
		reject(v, kind.FalseSchema{})
	case s.types != 0 && !v.value.isOf(s.types):
		reject(v, kind.Type{Got: typeNames[bits.TrailingZeros8(uint8(v.value.jsonType))], Want: s.typeNames})
	case s.constant != nil && !v.isAmong(s.constant):
		reject(v, kind.Const{Want: s.constant.listed[0]})
	case s.enum != nil && !v.isAmong(s.enum):
		reject(v, kind.Enum{Want: s.enum.listed})
	case s.format != nil && v.value.jsonType == stringType:
		v.checkFormat()
	}
	return !v.failed
}

func (v *visit) isAmong(values *choice) bool {
	v.spend(3)
	v.spendOnKey(v.value.text)
	return values.allowed[v.value.identity()]
}

func (v *visit) checkKeywords() {
	v.require(v.schema.ref)
	if v.isOver() || (v.schema.ref != nil && v.schema.draft < 2019) {
		return
	}
	switch v.value.jsonType {
	case objectType:
		v.checkObject()
	case arrayType:
		v.checkArray()
	case stringType:
		v.checkString()
	case numberType:
		v.checkNumber()
	}
	if v.isOver() {
		return
	}
	v.checkDynamicReferences()
	v.checkCombinations()
	if rest := v.unevaluated(); rest != nil {
		for i := 0; i < len(v.value.children) && !v.isOver(); i++ {
			v.spend(1)
			if !v.evaluated.has(i) {
				v.requireChild(i, rest)
			}
		}
	}
}

func (v *visit) unevaluated() *node {
	switch v.value.jsonType {
	case objectType:
		return v.schema.unevaluatedProperties
	case arrayType:
		return v.schema.unevaluatedItems
	}
	return nil
}
