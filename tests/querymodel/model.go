// Package querymodel compares queries, rules and live results with a plain scan, through random definitions, writes and
// changes of rights. It shares no code with what it checks.
package querymodel

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// plain is a value as the model sees it. Ids and times are text that sorts as they do.
type plain struct {
	rank        int
	number      float64
	text        string
	isComposite bool
}

func plainOf(value *structpb.Value) plain {
	switch held := value.GetKind().(type) {
	case *structpb.Value_BoolValue:
		return plain{rank: 1, text: strconv.FormatBool(held.BoolValue)}
	case *structpb.Value_NumberValue:
		return plain{rank: 2, number: held.NumberValue}
	case *structpb.Value_StringValue:
		return plain{rank: 3, text: held.StringValue}
	case *structpb.Value_ListValue, *structpb.Value_StructValue:
		return plain{isComposite: true}
	}
	return plain{}
}

func (p plain) compare(other plain) int {
	return cmp.Or(p.rank-other.rank, cmp.Compare(p.number, other.number),
		slices.Compare([]rune(p.text), []rune(other.text)))
}

func (p plain) equals(other plain) bool { return !p.isComposite && p.compare(other) == 0 }

func idText(id uint64) *structpb.Value { return structpb.NewStringValue(strconv.FormatUint(id, 10)) }

// fieldOf returns a value as a condition would give it.
func fieldOf(item *v1.Item, field string) *structpb.Value {
	switch field {
	case "$id":
		return idText(item.Id)
	case "$createdById":
		return idText(item.Audit.CreatedById)
	case "$name":
		return structpb.NewStringValue(item.Name)
	case "$updatedAt":
		return structpb.NewStringValue(item.Audit.UpdatedAt.AsTime().Format(time.RFC3339Nano))
	case "$key":
		if item.Key == "" {
			return structpb.NewNullValue()
		}
		return structpb.NewStringValue(item.Key)
	}
	value := structpb.NewStructValue(item.Data)
	for step := range strings.SplitSeq(field, ".") {
		value = cmp.Or(value.GetStructValue().GetFields()[step], structpb.NewNullValue())
	}
	return value
}

func plainIn(field string, value *structpb.Value) plain {
	switch field {
	case "$id", "$createdById":
		id, _ := strconv.ParseFloat(value.GetStringValue(), 64)
		return plain{rank: 2, number: id}
	case "$updatedAt":
		at, _ := time.Parse(time.RFC3339Nano, value.GetStringValue())
		return plain{rank: 3, text: at.Format("2006-01-02 15:04:05.000000000")}
	}
	return plainOf(value)
}

func holds(item *v1.Item, c *v1.Condition) bool {
	value := plainIn(c.Field, fieldOf(item, c.Field))
	equals := func(other *structpb.Value) bool { return value.equals(plainIn(c.Field, other)) }
	compares := func(other *structpb.Value, outcomes ...int) bool {
		bound := plainIn(c.Field, other)
		return !value.isComposite && value.rank == bound.rank &&
			slices.Contains(outcomes, cmp.Compare(value.compare(bound), 0))
	}
	switch test := c.Test.(type) {
	case *v1.Condition_Equals:
		return equals(test.Equals)
	case *v1.Condition_NotEquals:
		return !equals(test.NotEquals)
	case *v1.Condition_In:
		return slices.ContainsFunc(test.In.Values, equals)
	case *v1.Condition_LessThan:
		return compares(test.LessThan, -1)
	case *v1.Condition_AtMost:
		return compares(test.AtMost, -1, 0)
	case *v1.Condition_GreaterThan:
		return compares(test.GreaterThan, 1)
	case *v1.Condition_AtLeast:
		return compares(test.AtLeast, 0, 1)
	case *v1.Condition_Prefix:
		return value.rank == 3 && strings.HasPrefix(value.text, test.Prefix)
	}
	return lists(item, c.Field, c.GetContains())
}

func lists(item *v1.Item, field string, wanted *structpb.Value) bool {
	return slices.ContainsFunc(fieldOf(item, field).GetListValue().GetValues(),
		func(element *structpb.Value) bool { return plainOf(element).equals(plainOf(wanted)) })
}

func allHold(item *v1.Item, where []*v1.Condition) bool {
	return !slices.ContainsFunc(where, func(c *v1.Condition) bool { return !holds(item, c) })
}

// hasWords knows only the words that the model draws, which spaces keep apart.
func hasWords(item *v1.Item, search string) bool {
	held := strings.Fields(strings.NewReplacer("É", "e", "P", "p").Replace(fieldOf(item, "text").GetStringValue()))
	wanted := strings.Fields(search)
	for i, word := range wanted {
		if !slices.ContainsFunc(held, func(other string) bool {
			isHan, isLast := word[0] >= 0x80, i == len(wanted)-1
			return other == word || (isLast && strings.HasPrefix(other, word)) ||
				(isHan && strings.Contains(other, word))
		}) {
			return false
		}
	}
	return true
}

// person is a login that calls.
type person struct {
	login, token string
	profile      uint64
	level        int32
}

// may reports whether some rules, or else a level, let a person at an item.
func (p *person) may(item *v1.Item, alternatives []*v1.Rule, usual int32) bool {
	if p.level == 127 || len(alternatives) == 0 {
		return p.level >= usual
	}
	return slices.ContainsFunc(alternatives, func(rule *v1.Rule) bool {
		own := idText(p.profile)
		isNamed := rule.CallerIn == "" || lists(item, rule.CallerIn, own) ||
			plainOf(fieldOf(item, rule.CallerIn)).equals(plainOf(own))
		return p.level >= *cmp.Or(rule.Level, new(int32(16))) && isNamed && allHold(item, rule.Where)
	})
}

// sorted returns the ids of some items in a query's order.
func sorted(items []*v1.Item, wanted *v1.QueryItemsRequest) (ids []uint64) {
	slices.SortFunc(items, func(a, b *v1.Item) (order int) {
		for _, field := range append(slices.Clone(wanted.OrderBy), "$id") {
			order = cmp.Or(order, plainIn(field, fieldOf(a, field)).compare(plainIn(field, fieldOf(b, field))))
		}
		return order
	})
	if wanted.Descending || wanted.Search != "" {
		slices.Reverse(items)
	}
	for _, item := range items {
		ids = append(ids, item.Id)
	}
	return ids
}
