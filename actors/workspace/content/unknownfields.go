package content

import (
	"maps"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// keepUnknown returns the data that a command wants, with the fields of the stored data that its type has dropped.
// Known is what that type has made of the stored data. It changes no argument, and may share values with them.
func keepUnknown(stored, known, wanted *structpb.Struct) *structpb.Struct {
	result := map[string]*structpb.Value{}
	maps.Copy(result, stored.GetFields())
	for name := range known.GetFields() {
		delete(result, name)
	}
	for name, value := range wanted.GetFields() {
		result[name] = keepUnknownIn(stored.GetFields()[name], known.GetFields()[name], value)
	}
	return &structpb.Struct{Fields: result}
}

func keepUnknownIn(stored, known, wanted *structpb.Value) *structpb.Value {
	switch {
	case wanted.GetStructValue() != nil:
		return structpb.NewStructValue(
			keepUnknown(stored.GetStructValue(), known.GetStructValue(), wanted.GetStructValue()))
	case wanted.GetListValue() != nil && !proto.Equal(stored, known):
		return structpb.NewListValue(&structpb.ListValue{Values: keepUnknownInList(
			stored.GetListValue().GetValues(), known.GetListValue().GetValues(), wanted.GetListValue().Values)})
	}
	return wanted
}

// keepUnknownInList finds an element that is unchanged wherever it has moved. One that has changed is taken for the one
// whose place it has, if the list is as long as before and that one has not moved.
func keepUnknownInList(stored, known, wanted []*structpb.Value) []*structpb.Value {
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
			result[i] = keepUnknownIn(stored[equal[0]], known[equal[0]], element)
		}
	}
	for i, element := range wanted {
		switch {
		case result[i] != nil:
		case len(wanted) == len(known) && !isFound[i]:
			result[i] = keepUnknownIn(stored[i], known[i], element)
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
