package content

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// update works the data that a command wants into what is stored. Known is what the command's type has made of that.
// It changes no argument, and its results may share values with them.
type update struct {
	// fillsIn also stores the fields that were missing, and that the command has left at their zero values.
	fillsIn bool
}

// object keeps the stored fields that the type has dropped. Names are folded, since encoding/json reads them so.
func (u update) object(stored, known, wanted *structpb.Struct) *structpb.Struct {
	result, isKnown, folded := map[string]*structpb.Value{}, map[string]bool{}, map[string]*structpb.Value{}
	for _, typed := range []*structpb.Struct{known, wanted} {
		for name := range typed.GetFields() {
			isKnown[strings.ToLower(name)] = true
		}
	}
	for _, name := range slices.Sorted(maps.Keys(stored.GetFields())) {
		folded[strings.ToLower(name)] = stored.Fields[name]
		if !isKnown[strings.ToLower(name)] {
			result[name] = stored.Fields[name]
		}
	}
	for name, value := range wanted.GetFields() {
		before, seen := cmp.Or(stored.GetFields()[name], folded[strings.ToLower(name)]), known.GetFields()[name]
		if before != nil || u.fillsIn || !proto.Equal(seen, value) {
			result[name] = u.value(before, seen, value)
		}
	}
	return &structpb.Struct{Fields: result}
}

func (u update) value(stored, known, wanted *structpb.Value) *structpb.Value {
	switch {
	case wanted.GetStructValue() != nil && stored.GetStructValue() != nil:
		return structpb.NewStructValue(
			u.object(stored.GetStructValue(), known.GetStructValue(), wanted.GetStructValue()))
	case wanted.GetListValue() != nil && !proto.Equal(stored, known):
		return structpb.NewListValue(&structpb.ListValue{Values: u.list(
			stored.GetListValue().GetValues(), known.GetListValue().GetValues(), wanted.GetListValue().Values)})
	}
	return wanted
}

// list finds an element that is unchanged wherever it has moved. One that has changed is taken for the one
// whose place it has, if the list is as long as before and that one has not moved.
func (u update) list(stored, known, wanted []*structpb.Value) []*structpb.Value {
	if len(stored) != len(known) {
		return wanted
	}
	places := map[string][]int{}
	for i, element := range known {
		places[identityOf(element)] = append(places[identityOf(element)], i)
	}
	result, isFound := make([]*structpb.Value, len(wanted)), make([]bool, len(known))
	for i, element := range wanted {
		identity := identityOf(element)
		if equal := places[identity]; len(equal) > 0 {
			places[identity], isFound[equal[0]] = equal[1:], true
			result[i] = u.value(stored[equal[0]], known[equal[0]], element)
		}
	}
	for i, element := range wanted {
		switch {
		case result[i] != nil:
		case len(wanted) == len(known) && !isFound[i]:
			result[i] = u.value(stored[i], known[i], element)
		default:
			result[i] = element
		}
	}
	return result
}

func identityOf(value *structpb.Value) string {
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(value) // It has been read from JSON.
	return string(encoded)
}
