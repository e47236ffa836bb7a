// Package schema checks data documents against JSON Schemas.
//
// It is not API.
package schema

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	rememberedSchemas = 256
	mostViolations    = 5
	location          = "tenantry:///schema"
)

var compiled, _ = lru.New[[sha256.Size]byte, *jsonschema.Schema](rememberedSchemas) // It fails only for a size below 1.

// ValidateSchema returns what is wrong with a schema itself, or nil.
func ValidateSchema(source *structpb.Struct) error {
	_, err := compile(source)
	return err
}

// Validate returns why a document does not fit a schema, or nil. No schema allows every document.
func Validate(source, document *structpb.Struct) error {
	if source == nil {
		return nil
	}
	schema, err := compile(source)
	if err != nil {
		return err
	}
	return oneLine(schema.Validate(document.AsMap()))
}

func compile(source *structpb.Struct) (*jsonschema.Schema, error) {
	canonical, err := proto.MarshalOptions{Deterministic: true}.Marshal(source)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(canonical)
	if schema, known := compiled.Get(digest); known {
		return schema, nil
	}
	compiler := jsonschema.NewCompiler()
	compiler.UseLoader(nil) // The default one reads files.
	compiler.DefaultDraft(jsonschema.Draft2020)
	if err := compiler.AddResource(location, source.AsMap()); err != nil {
		return nil, err
	}
	schema, err := compiler.Compile(location)
	if outside, is := errors.AsType[*jsonschema.LoadURLError](err); is {
		return nil, fmt.Errorf("it refers to %s, and nothing is loaded from a file or the network: put that under $defs", outside.URL)
	}
	if invalid, is := errors.AsType[*jsonschema.SchemaValidationError](err); is {
		return nil, oneLine(invalid.Err)
	}
	if err == nil {
		compiled.Add(digest, schema)
	}
	return schema, err
}

// oneLine keeps the first few leaves of the library's tree of causes.
func oneLine(err error) error {
	tree, is := errors.AsType[*jsonschema.ValidationError](err)
	if !is {
		return err
	}
	var violations []string
	var gather func(*jsonschema.ValidationError)
	gather = func(cause *jsonschema.ValidationError) {
		if len(cause.Causes) == 0 {
			violations = append(violations, fmt.Sprintf("%.200s", strings.TrimPrefix(cause.Error(), "at '': ")))
		}
		for _, deeper := range cause.Causes {
			gather(deeper)
		}
	}
	gather(tree)
	slices.Sort(violations)
	return errors.New(strings.Join(violations[:min(len(violations), mostViolations)], "; "))
}
