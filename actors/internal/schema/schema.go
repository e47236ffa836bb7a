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

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

var compiled = newCache(cacheBytes)

// ValidateSchema returns what is wrong with a schema itself, or nil. That may be ErrTooComplex.
func ValidateSchema(source *structpb.Struct) error {
	_, err := load(source)
	return err
}

// Validate returns why a document does not fit a schema, or nil. No schema allows every document.
// The answer, which may be ErrTooComplex, depends on nothing but the two arguments.
func Validate(source, document *structpb.Struct) error {
	if source == nil {
		return nil
	}
	root, err := load(source)
	if err != nil {
		return err
	}
	return new(validation).run(root, document)
}

func load(source *structpb.Struct) (*node, error) {
	canonical, err := proto.MarshalOptions{Deterministic: true}.Marshal(source)
	if err != nil {
		return nil, err
	}
	key := sha256.Sum256(canonical)
	if root := compiled.get(key); root != nil {
		return root, nil
	}
	var c compilation
	root, err := c.run(source)
	if err == nil {
		compiled.add(key, root, c.retainedBytes(len(canonical)))
	}
	return root, err
}
