package schema

import (
	"regexp"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"
)

// The library's compiler cannot be interrupted, so it is paid for in advance, by the shape of the schema.
const (
	subschemaSteps = 1620 // It is checked against the metaschema, and compiled.
	valueSteps     = 40
	numberSteps    = 120 // It becomes a fraction.
	copySteps      = 30  // An entry of the compiler's index is copied.
)

// position is what the library takes a value for.
type position int

const (
	plainValue position = iota
	subschema
	subschemaList // Or map.
	nameList      // Each entry is checked against the metaschema.
)

var keywordPositions = map[string]position{
	"not": subschema, "if": subschema, "then": subschema, "else": subschema, "contains": subschema,
	"items": subschema, "additionalItems": subschema, "unevaluatedItems": subschema, "contentSchema": subschema,
	"additionalProperties": subschema, "unevaluatedProperties": subschema, "propertyNames": subschema,
	"allOf": subschemaList, "anyOf": subschemaList, "oneOf": subschemaList, "prefixItems": subschemaList,
	"properties": subschemaList, "patternProperties": subschemaList, "dependentSchemas": subschemaList,
	"dependencies": subschemaList, "$defs": subschemaList, "definitions": subschemaList,
	"type": nameList, "required": nameList, "dependentRequired": nameList, "$vocabulary": nameList,
}

// survey is what decides the price of compiling a schema.
type survey struct {
	linear      steps // What one pass of the library over the schema takes.
	subschemas  steps
	pathBytes   steps // Of all subschemas together.
	ids         steps
	idBytes     steps
	anchors     steps
	references  []string
	hasStrays   bool // If so, any object may be taken for a subschema.
	hasOldDraft bool // One that knows no $defs.
}

func priceOfCompiling(source *structpb.Struct) steps {
	var s survey
	s.visit(structpb.NewStructValue(source), subschema, 0, 0)
	strays, passes := s.strayReferences()
	if strays > 0 {
		s = survey{hasStrays: true}
		s.visit(structpb.NewStructValue(source), subschema, 0, 0)
	}
	// The library searches lists of all subschemas, resources and anchors.
	lookups := s.subschemas + steps(len(s.references))
	searching := lookups*(s.subschemas/8+s.pathBytes/1024+2*s.ids) + s.anchors*s.anchors/4
	resolving := (s.ids + steps(len(s.references))) * s.idBytes
	return passes*s.linear + searching + resolving + strays*(s.subschemas+4*s.ids+s.anchors)*copySteps
}

func (s *survey) visit(v *structpb.Value, at position, depth, pathBytes steps) {
	object, list := v.GetStructValue(), v.GetListValue()
	s.linear += valueSteps + steps(len(v.GetStringValue()))
	if object != nil {
		s.linear += 4 * valueSteps
	}
	switch {
	case at == subschema || (s.hasStrays && object != nil && at != subschemaList):
		s.subschemas++
		s.pathBytes += pathBytes
		s.linear += subschemaSteps + pathBytes*(2+depth/2)
		if _, isBool := v.GetKind().(*structpb.Value_BoolValue); object == nil && !isBool {
			s.linear += 40 * depth // Each part of the metaschema objects.
		}
	case at == nameList:
		s.linear += 3*valueSteps + 14*depth
	}
	if _, isNumber := v.GetKind().(*structpb.Value_NumberValue); isNumber {
		s.linear += priceOfFraction(v.GetNumberValue())
	}
	for _, entry := range list.GetValues() {
		inner := at
		if at == subschemaList || (at == subschema && entry.GetStringValue() == "") {
			inner = subschema
		} else if at == subschema { // The names under "dependencies".
			inner = nameList
		}
		s.visit(entry, inner, depth+1, pathBytes+4)
	}
	for key, entry := range object.GetFields() {
		inner := keywordPositions[key]
		switch {
		case at == plainValue && !s.hasStrays:
			inner = plainValue
		case at == subschemaList:
			inner = subschema
		case at == nameList && inner == plainValue:
			inner = nameList
		case key == "items" && entry.GetListValue() != nil:
			inner = subschemaList
		}
		s.note(key, entry.GetStringValue())
		s.visit(entry, inner, depth+1, pathBytes+1+escapedLength(key))
	}
}

func priceOfFraction(number float64) steps {
	_, exponent := decimal(number)
	return numberSteps + 2*steps(max(exponent, -exponent))
}

// escapedLength overestimates a key's length in a URL.
func escapedLength(key string) (length steps) {
	for _, b := range []byte(key) {
		length++
		if (b|0x20 < 'a' || b|0x20 > 'z') && (b < '0' || b > '9') && b != '_' && b != '$' {
			length += 3
		}
	}
	return length
}

func (s *survey) note(key, text string) {
	if text == "" {
		return
	}
	switch key {
	case "$id", "id":
		s.ids++
		s.idBytes += escapedLength(text)
	case "$anchor", "$dynamicAnchor":
		s.anchors++
	case "$ref", "$dynamicRef", "$recursiveRef":
		s.references = append(s.references, text)
		s.linear += 3*valueSteps + 2*escapedLength(text)
	case "$schema":
		s.hasOldDraft = s.hasOldDraft || strings.Contains(text, "draft-0")
	}
}

// indexed matches the fragments that lead where every draft expects a subschema.
var indexed = regexp.MustCompile(`^([^/%]*|(/(\$defs|definitions|properties|(all|any|one)Of)/[^/%]*|/not)*)$`)

// strayReferences counts the references to other places. For each, the library copies its index and passes over the
// target again. Targets can lie within each other, so passes is how often one value may be seen.
func (s *survey) strayReferences() (strays, passes steps) {
	targets, depths := map[string]bool{}, map[int]bool{}
	for _, reference := range s.references {
		_, fragment, _ := strings.Cut(reference, "#")
		if !indexed.MatchString(fragment) || (s.hasOldDraft && strings.Contains(fragment, "$defs")) {
			strays++
			targets[fragment], depths[strings.Count(fragment, "/")+strings.Count(fragment, "%")] = true, true
		}
	}
	if s.ids > 1 { // The same fragment means another place in each resource.
		return strays, 1 + min(strays, s.ids*steps(len(depths)))
	}
	return steps(len(targets)), max(1, steps(len(depths)))
}
