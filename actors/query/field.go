package query

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Field is a dotted path into an item's data, or one of the built-in fields.
type Field string

// The built-in fields.
const (
	ID          Field = "$id"
	Key         Field = "$key"
	Name        Field = "$name"
	CreatedAt   Field = "$createdAt"
	UpdatedAt   Field = "$updatedAt"
	CreatedByID Field = "$createdById"
)

const (
	maxFieldCharacters = 255
	// MaxFields is how many fields an index or an order may have.
	MaxFields = 6
)

// Part names a part of a request or of a definition in a refusal.
type Part string

// At returns the name of one entry of a list.
func (p Part) At(index int) Part { return Part(fmt.Sprintf("%s[%d]", p, index)) }

func (p Part) invalid(complaint string, args ...any) error {
	return reason.InvalidField.Errorf("%s %s", p, fmt.Sprintf(complaint, args...))
}

func (p Part) atMost(count, limit int) error {
	if count > limit {
		return p.invalid("has %d entries, and may have at most %d", count, limit)
	}
	return nil
}

// ParseField checks the name of a field.
func ParseField(at Part, name string) (Field, error) {
	switch field := Field(name); {
	case name == "":
		return "", at.invalid("is required: give a path into the data, such as status or address.city")
	case utf8.RuneCountInString(name) > maxFieldCharacters:
		return "", at.invalid("may have at most %d characters", maxFieldCharacters)
	case name[0] == '$' && field.builtInKind() == 0:
		return "", at.invalid("is %q, which is no built-in field: use %s, %s, %s, %s, %s or %s",
			name, ID, Key, Name, CreatedAt, UpdatedAt, CreatedByID)
	case name[0] == '.' || name[len(name)-1] == '.' || strings.Contains(name, ".."):
		return "", at.invalid("is %q, in which a step is empty: write a path as in address.city", name)
	default:
		return field, nil
	}
}

// ParseFields checks a list of fields, none of which may come twice.
func ParseFields(at Part, names []string, limit int) (fields []Field, _ error) {
	if err := at.atMost(len(names), limit); err != nil {
		return nil, err
	}
	for i, name := range names {
		field, err := ParseField(at.At(i), name)
		if err != nil {
			return nil, err
		}
		if slices.Contains(fields, field) {
			return nil, at.At(i).invalid("is %q, like an earlier one: leave it out", name)
		}
		fields = append(fields, field)
	}
	return fields, nil
}

// Order is the fields by which items are sorted before their ids are.
type Order []Field

// ParseOrder checks the fields of an order or an index. Those from $id on are dropped, since they decide nothing.
func ParseOrder(at Part, names []string) (Order, error) {
	fields, err := ParseFields(at, names, MaxFields)
	if end := slices.Index(fields, ID); end >= 0 {
		fields = fields[:end]
	}
	return fields, err
}

// Names returns the fields as a request gives them.
func (o Order) Names() []string {
	names := make([]string, len(o))
	for i, field := range o {
		names[i] = string(field)
	}
	return names
}

// SortKey returns a key that sorts as an item does.
func (o Order) SortKey(item *v1.Item) (key rules.Key) {
	for _, field := range o {
		key += field.Of(item).Key()
	}
	return key + IDKey(item.Id)
}

// builtInKind returns 0 for a field of the data.
func (f Field) builtInKind() kind {
	switch f {
	case ID, CreatedByID:
		return kindID
	case Key, Name:
		return kindString
	case CreatedAt, UpdatedAt:
		return kindTime
	}
	return 0
}

// IsBuiltIn reports whether the field lies outside the data.
func (f Field) IsBuiltIn() bool { return f.builtInKind() != 0 }

// MayBeText reports whether the field can hold a string.
func (f Field) MayBeText() bool { return !f.IsBuiltIn() || f.builtInKind() == kindString }

// Of returns an item's value.
func (f Field) Of(item *v1.Item) Value {
	switch f {
	case ID:
		return idValue(item.Id)
	case CreatedByID:
		return idValue(item.Audit.GetCreatedById())
	case Name:
		return stringValue(item.Name)
	case CreatedAt:
		return timeValue(item.Audit.GetCreatedAt().AsTime())
	case UpdatedAt:
		return timeValue(item.Audit.GetUpdatedAt().AsTime())
	case Key:
		if item.Key == "" {
			return null
		}
		return stringValue(item.Key)
	}
	return valueOf(f.inData(item))
}

// inData returns nil if the data has nothing there.
func (f Field) inData(item *v1.Item) *structpb.Value {
	for object, path := item.Data, string(f); ; {
		step, rest, goesOn := strings.Cut(path, ".")
		found := object.GetFields()[step]
		if !goesOn {
			return found
		}
		object, path = found.GetStructValue(), rest
	}
}

// elementsIn returns nothing unless the field is a list.
func (f Field) elementsIn(item *v1.Item) []*structpb.Value {
	if f.IsBuiltIn() {
		return nil
	}
	return f.inData(item).GetListValue().GetValues()
}
