package schema

import (
	"errors"
	"fmt"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"google.golang.org/protobuf/types/known/structpb"
)

const location = "tenantry:///schema"

// compilation turns one schema into nodes.
type compilation struct {
	budget
	nodes        map[*jsonschema.Schema]*node
	patterns     map[string]*pattern // The library asks for each one twice.
	patternSteps steps
}

func (c *compilation) run(source *structpb.Struct) (root *node, err error) {
	c.nodes, c.patterns = map[*jsonschema.Schema]*node{}, map[string]*pattern{}
	if !c.within(func() { root, err = c.compile(source) }) {
		return nil, errComplexSchema
	}
	return root, err
}

func (c *compilation) compile(source *structpb.Struct) (*node, error) {
	c.spend(priceOfCompiling(source))
	compiler := jsonschema.NewCompiler()
	compiler.UseLoader(nil) // The default one reads files.
	compiler.UseRegexpEngine(c.pattern)
	compiler.DefaultDraft(jsonschema.Draft2020)
	if err := compiler.AddResource(location, source.AsMap()); err != nil {
		return nil, err
	}
	schema, err := compiler.Compile(location)
	if outside, is := errors.AsType[*jsonschema.LoadURLError](err); is {
		return nil, fmt.Errorf("it refers to %.200s, and nothing is loaded from a file or the network: "+
			"put that under $defs", outside.URL)
	}
	if invalid, is := errors.AsType[*jsonschema.SchemaValidationError](err); is {
		err = invalid.Err
	}
	if tree, is := errors.AsType[*jsonschema.ValidationError](err); is {
		return nil, oneLine(firstLeaves(tree))
	}
	if err != nil {
		return nil, fmt.Errorf("%.500s", err.Error())
	}
	return c.node(schema), nil
}

func (c *compilation) pattern(source string) (jsonschema.Regexp, error) {
	if c.patterns[source] == nil {
		before := c.spent
		p, err := compilePattern(source, &c.budget)
		if err != nil {
			return nil, err
		}
		c.patterns[source] = p
		c.patternSteps += c.spent - before
	}
	return c.patterns[source], nil
}

// retainedBytes overestimates the memory that the nodes hold, given the schema's size in protobuf.
func (c *compilation) retainedBytes(sourceBytes int) int {
	return 1024*len(c.nodes) + 12*sourceBytes + bytesPerStep*int(c.patternSteps)
}
