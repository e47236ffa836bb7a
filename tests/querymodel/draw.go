package querymodel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const collection = "tickets"

var (
	text, number = structpb.NewStringValue, structpb.NewNumberValue

	// The long ones end just before, at and far beyond where an index cuts its keys.
	scalars = []*structpb.Value{
		structpb.NewNullValue(), structpb.NewBoolValue(false), structpb.NewBoolValue(true),
		number(-1.5), number(0), number(math.Copysign(0, -1)), number(1), number(1e300),
		text(""), text("a"), text("a\x00"), text("ab"), text("\uffff"), text("😀"),
		text(strings.Repeat("x", 501)), text(strings.Repeat("x", 509)),
		text(strings.Repeat("x", 700) + "a"), text(strings.Repeat("x", 700) + "b"),
	}
	fields = []string{"a", "a", "b", "b", "n.m", "tags", "owner", "$id", "$key", "$name", "$updatedAt", "$createdById"}
	words  = []string{"Printer", "print", "cafÉ", "jam", "打印机坏了", "机器"}
	sought = []string{"printer", "print", "pri", "cafe", "jam", "打印", "机", "印机坏", "w7"}
)

type draw struct {
	*rand.Rand
	profiles []uint64
	// padding makes items so large that pages spend their budget, and indexes are built in many steps.
	padding string
	// example is an item whose values conditions may use.
	example *v1.Item
}

func pick[Choice any](d *draw, choices []Choice) Choice { return choices[d.IntN(len(choices))] }

func (d *draw) oneIn(count int) bool { return d.IntN(count) == 0 }

func listOf(count int, next func(i int) *structpb.Value) *structpb.ListValue {
	list := new(structpb.ListValue)
	for i := range count {
		list.Values = append(list.Values, next(i))
	}
	return list
}

func (d *draw) scalar(int) *structpb.Value { return pick(d, scalars) }

func (d *draw) value() *structpb.Value {
	switch d.IntN(24) {
	case 0, 1, 2:
		return structpb.NewListValue(listOf(d.IntN(4), d.scalar))
	case 3: // More elements than an index has entries for.
		return structpb.NewListValue(listOf(120, func(i int) *structpb.Value { return number(float64(119 - i)) }))
	case 4:
		return structpb.NewStructValue(&structpb.Struct{})
	}
	return d.scalar(0)
}

func (d *draw) data() *structpb.Struct {
	profile := func(int) *structpb.Value { return idText(pick(d, d.profiles)) }
	written := pick(d, words) + " " + pick(d, words)
	if d.oneIn(40) { // More words than an index lists.
		for i := range 1100 {
			written += fmt.Sprint(" w", i)
		}
	}
	data := map[string]*structpb.Value{
		"a": d.value(), "b": d.value(), "text": text(written), "padding": text(d.padding),
		"n":     structpb.NewStructValue(&structpb.Struct{Fields: map[string]*structpb.Value{"m": d.value()}}),
		"tags":  structpb.NewListValue(listOf(d.IntN(4), d.scalar)),
		"owner": pick(d, []*structpb.Value{profile(0), structpb.NewListValue(listOf(2, profile))}),
	}
	delete(data, pick(d, fields))
	return &structpb.Struct{Fields: data}
}

// operand is often one that the example has, so that conditions find something.
func (d *draw) operand(field string) *structpb.Value {
	own := fieldOf(d.example, field)
	if elements := own.GetListValue().GetValues(); len(elements) > 0 {
		own = pick(d, elements)
	}
	if field == "$id" {
		return idText(d.example.Id + d.Uint64N(3))
	}
	if !plainOf(own).isComposite && (field[0] == '$' || d.oneIn(2)) {
		return own
	}
	return d.scalar(0)
}

// fixing returns a condition that lets an index be read from its next field on.
func (d *draw) fixing(field string) *v1.Condition {
	operand := func(int) *structpb.Value { return d.operand(field) }
	switch {
	case field == "tags" || (field[0] != '$' && d.oneIn(5)):
		return &v1.Condition{Field: field, Test: &v1.Condition_Contains{Contains: operand(0)}}
	case d.oneIn(2):
		return &v1.Condition{Field: field, Test: &v1.Condition_In{In: listOf(d.IntN(7), operand)}}
	}
	return &v1.Condition{Field: field, Test: &v1.Condition_Equals{Equals: operand(0)}}
}

func (d *draw) condition(field string) *v1.Condition {
	c, operand := &v1.Condition{Field: field}, d.operand(field)
	switch choice := d.IntN(8); {
	case choice == 0:
		c.Test = &v1.Condition_NotEquals{NotEquals: operand}
	case choice == 1:
		c.Test = &v1.Condition_LessThan{LessThan: operand}
	case choice == 2:
		c.Test = &v1.Condition_AtMost{AtMost: operand}
	case choice == 3:
		c.Test = &v1.Condition_GreaterThan{GreaterThan: operand}
	case choice == 4:
		c.Test = &v1.Condition_AtLeast{AtLeast: operand}
	case choice == 5 && (field[0] != '$' || field == "$key" || field == "$name"):
		whole := []rune(operand.GetStringValue())
		c.Test = &v1.Condition_Prefix{Prefix: string(whole[:d.IntN(len(whole)+1)])}
	default:
		return d.fixing(field)
	}
	return c
}

func (d *draw) conditions(count int) (all []*v1.Condition) {
	for range count {
		all = append(all, d.condition(pick(d, fields)))
	}
	return all
}

func (d *draw) rules() (all []*v1.Rule) {
	for range d.IntN(4) {
		all = append(all, &v1.Rule{
			Level: pick(d, []*int32{nil, new(int32(8)), new(int32(8)), new(int32(32))}),
			Where: d.conditions(d.IntN(3) / 2), CallerIn: pick(d, []string{"", "owner", "$createdById"}),
		})
	}
	return all
}

// definition keeps some of the indexes of the one before.
func (d *draw) definition(before *v1.Collection) *v1.Collection {
	made := &v1.Collection{Name: collection, Read: d.rules(), Write: d.rules()}
	if !d.oneIn(4) {
		made.Search = []string{"text"}
	}
	made.Indexes = slices.DeleteFunc(slices.Clone(before.GetIndexes()), func(*v1.Index) bool { return d.oneIn(2) })
	for range d.IntN(4) {
		index := new(v1.Index)
		for range 1 + d.IntN(3) {
			if field := pick(d, fields); field != "$id" && !slices.Contains(index.Fields, field) {
				index.Fields = append(index.Fields, field)
			}
		}
		isSame := func(other *v1.Index) bool { return slices.Equal(other.Fields, index.Fields) }
		if len(index.Fields) > 0 && !slices.ContainsFunc(made.Indexes, isSame) {
			made.Indexes = append(made.Indexes, index)
		}
	}
	return made
}

// query returns one that the definition has to answer.
func (d *draw) query(declared *v1.Collection) *v1.QueryItemsRequest {
	wanted := &v1.QueryItemsRequest{
		Collection: collection, Where: d.conditions(d.IntN(5) / 2), Descending: d.oneIn(2),
		PageSize: pick(d, []int32{1, 3, 7, 20, 100}),
	}
	switch choice := d.IntN(8); {
	case choice == 0:
		wanted.OrderBy = []string{"$key"}
	case choice == 1 && len(declared.GetSearch()) > 0:
		wanted.Search = pick(d, sought)
		if d.oneIn(2) {
			wanted.Search += " " + pick(d, sought)
		}
	case choice > 2 && len(declared.GetIndexes()) > 0:
		index := pick(d, declared.Indexes).Fields
		fixed := d.IntN(len(index) + 1)
		for _, field := range index[:fixed] {
			wanted.Where = append(wanted.Where, d.fixing(field))
		}
		if fixed < len(index) && d.oneIn(2) {
			wanted.Where = append(wanted.Where, d.condition(index[fixed]))
		}
		if choice > 3 {
			wanted.OrderBy = index[d.IntN(fixed+1):]
		}
	}
	return wanted
}
