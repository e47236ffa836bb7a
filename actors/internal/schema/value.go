package schema

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"

	"google.golang.org/protobuf/types/known/structpb"
)

// typeSet has a bit for each type of JSON Schema.
type typeSet uint8

const (
	nullType typeSet = 1 << iota
	booleanType
	numberType
	stringType
	arrayType
	objectType
	integerType
)

var typeNames = []string{"null", "boolean", "number", "string", "array", "object", "integer"}

func typesNamed(names []string) (set typeSet) {
	for _, name := range names {
		set |= 1 << slices.Index(typeNames, name)
	}
	return set
}

// value is a part of a document, with its properties in order.
type value struct {
	jsonType typeSet
	number   float64 // 1 for true.
	text     string  // For an array or an object, its digest once that is known.
	*contents
}

// contents is what only arrays and objects have.
type contents struct {
	names    []string
	children []value
	repeat   *repeat // Nil until it is asked for.
}

// repeat is the first item of an array that equals an earlier one. Later is 0 if there is none.
type repeat struct{ earlier, later int }

var empty = &contents{repeat: new(repeat)}

func newValue(source *structpb.Value) value {
	switch kind := source.GetKind().(type) {
	case *structpb.Value_BoolValue:
		if kind.BoolValue {
			return value{jsonType: booleanType, number: 1}
		}
		return value{jsonType: booleanType}
	case *structpb.Value_NumberValue:
		if kind.NumberValue == 0 { // -0 must have the same digest.
			return value{jsonType: numberType}
		}
		return value{jsonType: numberType, number: kind.NumberValue}
	case *structpb.Value_StringValue:
		return value{jsonType: stringType, text: kind.StringValue}
	case *structpb.Value_ListValue:
		items := kind.ListValue.GetValues()
		return value{jsonType: arrayType, contents: newContents(nil, len(items),
			func(i int) *structpb.Value { return items[i] })}
	case *structpb.Value_StructValue:
		fields := kind.StructValue.GetFields()
		names := make([]string, 0, len(fields))
		for name := range fields {
			names = append(names, name)
		}
		slices.Sort(names)
		return value{jsonType: objectType, contents: newContents(names, len(names),
			func(i int) *structpb.Value { return fields[names[i]] })}
	}
	return value{jsonType: nullType}
}

func newContents(names []string, count int, child func(int) *structpb.Value) *contents {
	if count == 0 {
		return empty
	}
	c := &contents{names: names, children: make([]value, count)}
	for i := range count {
		c.children[i] = newValue(child(i))
	}
	return c
}

func (v *value) isOf(types typeSet) bool {
	return types&v.jsonType != 0 ||
		(types&integerType != 0 && v.jsonType == numberType && v.number == math.Trunc(v.number))
}

// identity is the same for two values exactly if they are equal.
type identity struct {
	jsonType typeSet
	number   float64
	text     string
}

// identity hashes each array and object at most once, so the work is linear in the document and needs no budget.
func (v *value) identity() identity {
	if v.contents != nil && v.contents != empty && v.text == "" {
		hash, buffer := sha256.New(), make([]byte, 0, 64)
		for i := range v.children {
			child := v.children[i].identity()
			buffer = binary.BigEndian.AppendUint64(append(buffer[:0], byte(child.jsonType)),
				math.Float64bits(child.number))
			buffer = appendText(buffer, child.text)
			if v.jsonType == objectType {
				buffer = appendText(buffer, v.names[i])
			}
			hash.Write(buffer)
		}
		v.text = string(hash.Sum(buffer[:0]))
	}
	return identity{v.jsonType, v.number, v.text}
}

func appendText(buffer []byte, text string) []byte {
	return append(binary.AppendUvarint(buffer, uint64(len(text))), text...)
}

// firstRepeat looks at each array at most once too.
func (c *contents) firstRepeat() repeat {
	if c.repeat == nil {
		c.repeat = new(repeat)
		seen := map[identity]int{}
		for i := range c.children {
			item := c.children[i].identity()
			if earlier, is := seen[item]; is {
				*c.repeat = repeat{earlier, i}
				break
			}
			seen[item] = i
		}
	}
	return *c.repeat
}
