package schema

import (
	"errors"
	"fmt"
	"time"
)

// ErrTooComplex means that a schema, or checking a document against it, would take more than the budget.
var ErrTooComplex = errors.New("too complex")

var (
	errComplexSchema = fmt.Errorf(
		"the schema is %w: use fewer subschemas and references, shorter names, or smaller patterns", ErrTooComplex)
	errComplexDefinition = fmt.Errorf("with the earlier ones, the schemas are %w: use fewer or simpler ones",
		ErrTooComplex)
	errComplexData = fmt.Errorf(
		"the data is %w to check against the schema: send less or flatter data, or simplify the schema", ErrTooComplex)
)

// steps measures work. Prices are set so that a step takes up to about timePerStep, and allocates up to about
// bytesPerStep.
type steps int64

const (
	maxSteps steps = 4_000_000
	// maxDefinitionSteps is for all schemas of one definition together.
	maxDefinitionSteps steps = 50_000_000
)

const (
	timePerStep  = 20 * time.Nanosecond
	bytesPerStep = 4
)

// budget counts the steps of one compilation or validation. Work is paid for before it is done.
type budget struct{ spent steps }

// overdraft unwinds to budget.within, so that "not" and "anyOf" cannot take a spent budget for a mismatch.
type overdraft struct{}

func (b *budget) spend(price steps) {
	b.spent += price
	if b.spent > maxSteps {
		panic(overdraft{})
	}
}

// spendOnKey pays for hashing or comparing a text.
func (b *budget) spendOnKey(text string) { b.spend(2 + steps(len(text)/64)) }

// within reports whether work ended before the budget did.
func (b *budget) within(work func()) (ended bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != (overdraft{}) {
			panic(cause)
		}
	}()
	work()
	return true
}
