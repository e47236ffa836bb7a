// Package schema checks data documents against JSON Schemas, within a budget of counted steps.
//
// The jsonschema library checks and compiles a schema, and supplies the formats and the wording of violations. Its
// validator is not used on documents. It leaves loops over maps early, so what it costs differs from run to run, and it
// parses every number into a fraction, so a plain list of numbers outgrows the budget. The tests compare the two.
//
// It is not API.
package schema

import (
	"crypto/sha256"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

var compiled = newCache(cacheBytes)

// Allowance bounds the work of compiling one definition's schemas together. The zero value is ready.
type Allowance struct{ spent steps }

// ValidateSchema returns what is wrong with a schema itself, or nil. That may be ErrTooComplex.
// A schema that is still compiled costs the same, so that the answer does not depend on the node.
func (a *Allowance) ValidateSchema(source *structpb.Struct) error {
	if source == nil {
		return nil
	}
	loaded, err := load(source)
	a.spent += loaded.price
	if err == nil && a.spent > maxDefinitionSteps {
		return errComplexDefinition
	}
	return err
}

// Validate returns why a document does not fit a schema, or nil. No schema allows every document.
// The answer, which may be ErrTooComplex, depends on nothing but the two arguments.
func Validate(source, document *structpb.Struct) error {
	if source == nil {
		return nil
	}
	loaded, err := load(source)
	if err != nil {
		return err
	}
	return new(validation).run(loaded.root, document)
}

// Prepared is a schema that is cheap to keep, and to use again and again.
type Prepared struct {
	canonical []byte
	key       digest
}

// Prepare takes a schema that is not nil.
func Prepare(source *structpb.Struct) (*Prepared, error) {
	canonical, err := proto.MarshalOptions{Deterministic: true}.Marshal(source)
	return &Prepared{canonical, sha256.Sum256(canonical)}, err
}

// Validate is like the function of that name. It also returns about how long it has taken at most.
func (p *Prepared) Validate(document *structpb.Struct) (time.Duration, error) {
	loaded, isCached := compiled.get(p.key)
	if !isCached {
		source := new(structpb.Struct)
		err := proto.Unmarshal(p.canonical, source)
		if err == nil {
			loaded, err = p.compile(source)
		}
		if err != nil {
			return 0, err
		}
	}
	var check validation
	violation := check.run(loaded.root, document)
	return time.Duration(check.spent) * timePerStep, violation
}

func load(source *structpb.Struct) (cacheEntry, error) {
	prepared, err := Prepare(source)
	if err != nil {
		return cacheEntry{}, err
	}
	if entry, isCached := compiled.get(prepared.key); isCached {
		return entry, nil
	}
	return prepared.compile(source)
}

func (p *Prepared) compile(source *structpb.Struct) (cacheEntry, error) {
	var c compilation
	root, err := c.run(source)
	if err != nil {
		return cacheEntry{}, err
	}
	entry := cacheEntry{root: root, price: c.spent, bytes: c.retainedBytes(len(p.canonical))}
	compiled.add(p.key, entry)
	return entry, nil
}
