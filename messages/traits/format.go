package traits

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Need is the format that a cluster must have for a request. The zero Need is met by every format.
type Need struct {
	Format uint32
	// By is the name of the method or the field that needs it.
	By string
}

// FormatOf returns the format that a field's option names, or 0.
func FormatOf(field protoreflect.FieldDescriptor) uint32 {
	return proto.GetExtension(field.Options(), v1.E_NeedsFormat).(uint32)
}

// NeedOf returns the latest format that the method, or a field that is set in its request, needs.
func (m Method) NeedOf(request proto.Message) Need {
	need := Need{m.Traits.GetNeedsFormat(), string(m.Name())}
	need.raiseFor(request.ProtoReflect())
	return need
}

func (n *Need) raiseFor(message protoreflect.Message) {
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if !message.Has(field) {
			continue
		}
		if format := FormatOf(field); format > n.Format {
			*n = Need{format, field.JSONName()}
		}
		switch value := message.Get(field); {
		case MessageIn(field) == nil:
		case field.IsMap():
			value.Map().Range(func(_ protoreflect.MapKey, entry protoreflect.Value) bool {
				n.raiseFor(entry.Message())
				return true
			})
		case field.IsList():
			for j := range value.List().Len() {
				n.raiseFor(value.List().Get(j).Message())
			}
		default:
			n.raiseFor(value.Message())
		}
	}
}

// MessageIn returns the type of a field's values if that is one of the API's own messages, and else nil.
func MessageIn(field protoreflect.FieldDescriptor) protoreflect.MessageDescriptor {
	if field.IsMap() {
		field = field.MapValue()
	}
	if held := field.Message(); held != nil && held.ParentFile().Package() == field.ParentFile().Package() {
		return held
	}
	return nil
}
