package yamlfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The reader's work is bounded, since aliases can make a small file expand into a huge one.
const (
	maxNodes = 500_000
	maxDepth = 100
)

type reader struct {
	nodes, depth int
	isInSchema   bool
	isInProvider bool
}

func errAt(node *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", node.Line, fmt.Sprintf(format, args...))
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

// follow returns the node that an alias stands for.
func (r *reader) follow(node *yaml.Node) (*yaml.Node, error) {
	r.nodes++
	if r.nodes > maxNodes {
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
	r.depth++
	if r.depth > maxDepth {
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
			return errAt(key, "%s is on line %d already", r.quoteKey(key), first)
		}
		lines[key.Value] = key.Line
		if key.ShortTag() != "!!merge" {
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
	_, r.isInProvider = into.Interface().(*v1.Provider)
	defer func() { r.isInProvider = false }()
	return r.pairs(node, func(key, value *yaml.Node) error {
		field := cmp.Or(fields.ByJSONName(key.Value), fields.ByTextName(key.Value))
		if field == nil {
			return errAt(key, "%s is not a key here: use %s", r.quoteKey(key), strings.Join(keysOf(fields), ", "))
		}
		if field.Name() == "client_secret" {
			if err := checkSecret(value); err != nil {
				return err
			}
		}
		if choice := field.ContainingOneof(); choice != nil && cmp.Or(into.WhichOneof(choice), field) != field {
			return errAt(key, "%s and %s are in one entry: give each its own",
				into.WhichOneof(choice).JSONName(), field.JSONName())
		}
		into.Clear(field)
		if (isNull(value) && !holds(field, jsonValue)) || isSetByServer(field) {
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

// The messages that stand for plain JSON.
const (
	jsonObject protoreflect.FullName = "google.protobuf.Struct"
	jsonValue  protoreflect.FullName = "google.protobuf.Value"
	jsonList   protoreflect.FullName = "google.protobuf.ListValue"
)

func holds(field protoreflect.FieldDescriptor, message protoreflect.FullName) bool {
	return field.Kind() == protoreflect.MessageKind && field.Message().FullName() == message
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

func errNoList(node *yaml.Node, field protoreflect.FieldDescriptor) error {
	return errAt(node, "%s must be a list, with a - before each entry or [brackets] around them, "+
		"even if there is only one", field.JSONName())
}

func (r *reader) list(node *yaml.Node, field protoreflect.FieldDescriptor, into protoreflect.List) error {
	if node.Kind != yaml.SequenceNode {
		return errNoList(node, field)
	}
	for _, entry := range node.Content {
		entry, err := r.follow(entry)
		if err != nil {
			return err
		}
		read := into.NewElement()
		switch {
		case field.Kind() == protoreflect.MessageKind:
			err = r.message(entry, read.Message())
		case entry.Kind != yaml.ScalarNode || isNull(entry):
			err = errAt(entry, "each entry of %s must be a single value", field.JSONName())
		default:
			read, err = setting(entry, field)
		}
		if err != nil {
			return err
		}
		into.Append(read)
	}
	return nil
}

func (r *reader) value(
	node *yaml.Node, parent protoreflect.Message, field protoreflect.FieldDescriptor,
) (protoreflect.Value, error) {
	switch {
	case field.Kind() != protoreflect.MessageKind || isDuration(field):
		return setting(node, field)
	case holds(field, jsonValue) && isNull(node) && node.Value == "":
		return protoreflect.Value{}, errAt(node, `%s lacks a value: write null, or "" for the empty string`,
			field.JSONName())
	case holds(field, jsonValue):
		value, err := r.json(node, 1)
		return protoreflect.ValueOfMessage(value.ProtoReflect()), err
	case holds(field, jsonList) && node.Kind != yaml.SequenceNode:
		return protoreflect.Value{}, errNoList(node, field)
	case holds(field, jsonList):
		list, err := r.json(node, 1)
		return protoreflect.ValueOfMessage(list.GetListValue().ProtoReflect()), err
	case holds(field, jsonObject):
		r.isInSchema = field.Name() == "schema"
		data, err := r.object(node, 1)
		return protoreflect.ValueOfMessage(data.ProtoReflect()), err
	}
	inner := parent.NewField(field)
	return inner, r.message(node, inner.Message())
}
