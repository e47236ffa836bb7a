// Package appfile reads an app's definition from YAML or JSON, and names the line of every mistake.
package appfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Aliases can make a small file stand for a vast one.
const (
	maxNodes = 500_000
	maxDepth = 100
)

type reader struct {
	nodes, depth int
	isInSchema   bool
}

func errAt(node *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", node.Line, fmt.Sprintf(format, args...))
}

// Parse reads decoded text.
func Parse(text string) (*v1.App, error) {
	app, err := parse(text)
	if _, isNamed := errors.AsType[invisibleError](err); err != nil && !isNamed {
		return nil, blame(text, err)
	}
	return app, err
}

func parse(text string) (*v1.App, error) {
	var definition *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && definition == nil:
			return nil, errors.New("it is empty: an app needs at least a name")
		case errors.Is(err, io.EOF):
			app := new(v1.App)
			return app, new(reader).message(definition, app.ProtoReflect())
		case err != nil:
			return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
		case isNull(document.Content[0]):
		case definition != nil:
			return nil, errAt(&document, "a second document begins: give each app a file of its own")
		default:
			definition = document.Content[0]
		}
	}
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

// follow returns the node that an alias stands for.
func (r *reader) follow(node *yaml.Node) (*yaml.Node, error) {
	if r.nodes++; r.nodes > maxNodes {
		return nil, errAt(node, "the file is too large once its aliases are filled in")
	}
	return cmp.Or(node.Alias, node), nil
}

// pairs visits a mapping's keys and values, those that << merges in first.
func (r *reader) pairs(node *yaml.Node, visit func(key, value *yaml.Node) error) error {
	node, err := r.follow(node)
	if err != nil {
		return err
	}
	if node.Kind != yaml.MappingNode {
		return errAt(node, "expected keys and values, like name: text")
	}
	defer func() { r.depth-- }()
	if r.depth++; r.depth > maxDepth {
		return errAt(node, "this nests too deep, or contains itself")
	}
	var own [][]*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key := pair[0]
		if err := r.checkPair(key, pair[1]); err != nil {
			return err
		}
		if first, repeated := lines[key.Value]; repeated {
			return errAt(key, "%q is on line %d already", key.Value, first)
		}
		if lines[key.Value] = key.Line; key.ShortTag() != "!!merge" {
			own = append(own, pair)
		} else if err := r.pairs(pair[1], visit); err != nil {
			return err
		}
	}
	for _, pair := range own {
		value, err := r.follow(pair[1])
		if err == nil {
			err = visit(pair[0], value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) message(node *yaml.Node, into protoreflect.Message) error {
	fields := into.Descriptor().Fields()
	return r.pairs(node, func(key, value *yaml.Node) error {
		field := cmp.Or(fields.ByJSONName(key.Value), fields.ByTextName(key.Value))
		if field == nil {
			return errAt(key, "%q is not a key here: use %s", key.Value, strings.Join(keysOf(fields), ", "))
		}
		if into.Clear(field); isNull(value) || isSetByServer(field) {
			return nil
		}
		if field.IsList() {
			return r.list(value, field, into.Mutable(field).List())
		}
		read, err := r.value(value, into, field)
		if err == nil {
			into.Set(field, read)
		}
		return err
	})
}

func isSetByServer(field protoreflect.FieldDescriptor) bool {
	return field.Name() == "audit" || field.Name() == "platform_id"
}

func keysOf(fields protoreflect.FieldDescriptors) (keys []string) {
	for i := range fields.Len() {
		if !isSetByServer(fields.Get(i)) {
			keys = append(keys, fields.Get(i).JSONName())
		}
	}
	return keys
}

func (r *reader) list(node *yaml.Node, field protoreflect.FieldDescriptor, into protoreflect.List) error {
	if node.Kind != yaml.SequenceNode {
		return errAt(node, "%s must be a list, with a - before each entry", field.JSONName())
	}
	for _, entry := range node.Content {
		if err := r.message(entry, into.AppendMutable().Message()); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) value(node *yaml.Node, parent protoreflect.Message, field protoreflect.FieldDescriptor) (none protoreflect.Value, err error) {
	switch {
	case field.Kind() == protoreflect.MessageKind && field.Message().FullName() != "google.protobuf.Struct":
		inner := parent.NewField(field)
		return inner, r.message(node, inner.Message())
	case field.Kind() == protoreflect.MessageKind:
		r.isInSchema = field.Name() == "schema"
		data, err := r.object(node, 1)
		return protoreflect.ValueOfMessage(data.ProtoReflect()), err
	case node.Kind != yaml.ScalarNode:
		return none, errAt(node, "%s must be a single value; put text with brackets or braces in quotes", field.JSONName())
	case field.Kind() == protoreflect.EnumKind:
		return choice(node, field)
	case field.Kind() == protoreflect.Int32Kind:
		number, err := strconv.ParseInt(node.Value, 10, 32)
		if err != nil {
			return none, errAt(node, "%s must be a whole number, not %q", field.JSONName(), node.Value)
		}
		return protoreflect.ValueOfInt32(int32(number)), nil
	case field.Kind() == protoreflect.Uint32Kind:
		number, err := strconv.ParseUint(node.Value, 10, 32)
		if err != nil {
			return none, errAt(node, "%s must be a whole number from 0 to 4294967295, not %q", field.JSONName(), node.Value)
		}
		return protoreflect.ValueOfUint32(uint32(number)), nil
	}
	return protoreflect.ValueOfString(node.Value), nil
}

// choice takes SIGN_UP_SYSTEM_ONLY and system-only alike.
func choice(node *yaml.Node, field protoreflect.FieldDescriptor) (protoreflect.Value, error) {
	values, spelt := field.Enum().Values(), strings.ToUpper(strings.ReplaceAll(node.Value, "-", "_"))
	prefix := strings.TrimSuffix(string(values.Get(0).Name()), "UNSPECIFIED")
	var known []string
	for i := 1; i < values.Len(); i++ {
		short := strings.TrimPrefix(string(values.Get(i).Name()), prefix)
		if strings.TrimPrefix(spelt, prefix) == short {
			return protoreflect.ValueOfEnum(values.Get(i).Number()), nil
		}
		known = append(known, strings.ToLower(strings.ReplaceAll(short, "_", "-")))
	}
	return protoreflect.Value{}, errAt(node, "%s must be %s, not %q", field.JSONName(), strings.Join(known, " or "), node.Value)
}
