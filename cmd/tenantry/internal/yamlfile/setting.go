package yamlfile

import (
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/when"
)

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

func isDuration(field protoreflect.FieldDescriptor) bool {
	return holds(field, "google.protobuf.Duration")
}

// setting reads a single value as its field's type.
func setting(node *yaml.Node, field protoreflect.FieldDescriptor) (none protoreflect.Value, err error) {
	mustBe := func(what string, isRead bool) error {
		if isRead {
			return nil
		}
		return errAt(node, "%s must be %s, not %s", field.JSONName(), what, quote(node.Value))
	}
	switch kind := field.Kind(); {
	case node.Kind != yaml.ScalarNode:
		return none, errAt(node, "%s must be a single value; put text with brackets or braces in quotes",
			field.JSONName())
	case kind == protoreflect.EnumKind:
		return choice(node, field)
	case kind == protoreflect.BoolKind:
		is, known := booleans[strings.ToLower(node.Value)]
		return protoreflect.ValueOfBool(is), mustBe("true or false", known)
	case kind == protoreflect.Int32Kind:
		number, err := strconv.ParseInt(node.Value, 10, 32)
		return protoreflect.ValueOfInt32(int32(number)), mustBe("a whole number", err == nil)
	case kind == protoreflect.Uint32Kind:
		number, err := strconv.ParseUint(node.Value, 10, 32)
		return protoreflect.ValueOfUint32(uint32(number)), mustBe("a whole number from 0 to 4294967295", err == nil)
	case kind == protoreflect.Uint64Kind:
		number, err := strconv.ParseUint(node.Value, 10, 64)
		return protoreflect.ValueOfUint64(number), mustBe("a whole number", err == nil)
	case isDuration(field):
		length, err := when.ParseSpan(node.Value)
		return protoreflect.ValueOfMessage(durationpb.New(length).ProtoReflect()),
			mustBe("a length of time like 30d, 12h or 90m", err == nil)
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
	return protoreflect.Value{}, errAt(node, "%s must be %s, not %s",
		field.JSONName(), strings.Join(known, " or "), quote(node.Value))
}
