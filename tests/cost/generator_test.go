package cost_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	// Just under the limits of JSON data and of a request.
	dataBytes    = 65000
	requestBytes = 1000 << 10
)

// generator writes one request as JSON, from its descriptor. Most fields get a value that the world knows, so that the
// call gets far, and a few get an expensive shape.
type generator struct {
	*rand.Rand
	world  *world
	method protoreflect.MethodDescriptor
	// login is the caller's, or for System the one that it acts for.
	login string
	// room is what is left of the request's size.
	room int
	// kind is that of the workspace, or of the definition, that the request is about.
	kind string
	// shapes says what is expensive in the request.
	shapes []string
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

// size favours the sizes that just pass a limit.
func (g *generator) size() int {
	return min(g.room, pick(g.Rand, 1<<g.IntN(20), 1<<g.IntN(20), 250, 16000, dataBytes, dataBytes, requestBytes))
}

func (g *generator) dataSize() int {
	return min(g.room, pick(g.Rand, 1<<g.IntN(16), dataBytes))
}

func (g *generator) use(field protoreflect.FieldDescriptor, name, value string) string {
	g.room = max(1, g.room-len(value))
	g.shapes = append(g.shapes, fmt.Sprintf("%s: %s, %d bytes", field.Name(), name, len(value)))
	return value
}

func (g *generator) shape(field protoreflect.FieldDescriptor, size int, from ...shape) string {
	chosen := pick(g.Rand, from...)
	return g.use(field, chosen.name, chosen.make(size))
}

// message makes about one field in so many expensive.
func (g *generator) message(message protoreflect.MessageDescriptor, rarity int) string {
	var members []string
	taken := map[protoreflect.OneofDescriptor]protoreflect.FieldDescriptor{}
	for i := range message.Oneofs().Len() {
		oneof := message.Oneofs().Get(i)
		taken[oneof] = oneof.Fields().Get(g.IntN(oneof.Fields().Len()))
	}
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		if oneof := field.ContainingOneof(); oneof != nil && taken[oneof] != field {
			continue
		}
		if value := g.field(field, g.oneIn(rarity*message.Fields().Len()), rarity); value != "" {
			members = append(members, `"`+field.JSONName()+`":`+value)
		}
	}
	return "{" + strings.Join(members, ",") + "}"
}

// field returns "" for a field that is left out.
func (g *generator) field(field protoreflect.FieldDescriptor, isDear bool, rarity int) string {
	switch {
	case field.IsMap() && g.oneIn(2):
		return g.shape(field, pick(g.Rand, g.size(), g.dataSize(), g.dataSize()), parameters...)
	case field.IsMap():
		return `{"p":"x","":""}`
	case field.IsList() && isDear:
		return g.use(field, "a long list", "["+upTo(g.size(), pick(g.Rand, g.smallest(field)...))+"]")
	case field.IsList():
		return g.list(field, rarity)
	}
	return g.value(field, isDear, rarity)
}

func (g *generator) smallest(field protoreflect.FieldDescriptor) []string {
	if field.Message() == nil {
		return []string{`""`, `"g@"`}
	}
	if field.Message().Fields().ByName("schema") != nil {
		return []string{`{}`, `{"name":"@"}`, `{"name":"@","schema":{"const":@}}`}
	}
	return []string{`{}`, `{"name":"@"}`}
}

// list gives a long list one entry many times, under different names, since one bad entry would end the call early.
func (g *generator) list(field protoreflect.FieldDescriptor, rarity int) string {
	var entries []string
	if field.Message() == nil {
		for range pick(g.Rand, 0, 1, 100) {
			entries = append(entries, g.value(field, false, rarity))
		}
		return "[" + strings.Join(entries, ",") + "]"
	}
	for range 1 + g.IntN(2) {
		entry := g.message(field.Message(), 8*rarity)
		entries = append(entries, entry)
		if copies := min(g.room/pick(g.Rand, 1, 4, 16)/len(entry), 499); g.oneIn(4) && copies > 0 {
			entries = append(entries,
				g.use(field, "copies", times(copies, strings.Replace(entry, `"name":"`, `"name":"@ `, 1))))
		}
	}
	return "[" + strings.Join(entries, ",") + "]"
}

func (g *generator) value(field protoreflect.FieldDescriptor, isDear bool, rarity int) string {
	switch kind := field.Kind(); {
	case kind == protoreflect.BoolKind:
		return strconv.FormatBool(g.oneIn(2))
	case kind == protoreflect.StringKind && isDear:
		return g.shape(field, g.size(), texts...)
	case kind == protoreflect.StringKind:
		if known := g.knownText(field); known != "" {
			return strconv.Quote(known)
		}
		return ""
	case kind == protoreflect.MessageKind && field.Message().FullName() == "google.protobuf.Struct":
		return g.document(field, isDear)
	case kind == protoreflect.MessageKind && field.Message().FullName() != "google.protobuf.Timestamp":
		return g.message(field.Message(), rarity)
	case isDear && g.oneIn(2):
		return g.shape(field, g.size(), numbers...)
	case kind == protoreflect.MessageKind && g.oneIn(6):
		return `"2099-01-01T00:00:00Z"`
	case kind == protoreflect.MessageKind:
		return ""
	case kind == protoreflect.EnumKind:
		return strconv.Itoa(g.enum(field.Enum()))
	}
	if known := g.knownNumber(field); known != 0 {
		return strconv.FormatUint(known, 10)
	}
	return ""
}

// enum favours the roles that need nothing else in the request.
func (g *generator) enum(enum protoreflect.EnumDescriptor) int {
	if enum.Name() == "Role" && !g.oneIn(4) {
		return int(pick(g.Rand, v1.Role_ROLE_ADMIN, v1.Role_ROLE_READ, v1.Role_ROLE_READ))
	}
	return g.IntN(enum.Values().Len())
}

func (g *generator) document(field protoreflect.FieldDescriptor, isDear bool) string {
	of, hasSchema := families[strings.Fields(g.kind + " none")[0]]
	switch {
	case hasSchema && !isDear && field.Name() == "schema":
		return g.use(field, g.kind, of.schema(g.Rand, g.dataSize()))
	case hasSchema && !isDear && field.Parent().Name() != "TemplateItem" && !g.oneIn(3):
		return g.shape(field, g.dataSize(), of.data)
	case isDear && g.oneIn(2):
		return g.shape(field, g.size(), badDocuments...)
	case isDear:
		return g.shape(field, g.size(), documents...)
	case g.oneIn(4):
		return "{}"
	}
	return g.shape(field, g.dataSize(), documents...)
}
