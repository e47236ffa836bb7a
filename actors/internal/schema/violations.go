package schema

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

const (
	mostViolations = 5
	mostGathered   = 20 // The branches of a union often say the same.
	mostListed     = 50 // More names than fit into a violation.
)

var english = message.NewPrinter(language.English)

// wording is what the library's kinds of violation have in common with ours.
type wording interface {
	LocalizedString(*message.Printer) string
}

// reject fails a visit. It takes the cause by value, so that nothing is allocated unless the visit explains.
func reject[Cause any, Pointer interface {
	*Cause
	wording
}](v *visit, cause Cause) {
	v.failed = true
	if v.explains {
		v.explain(Pointer(new(cause)))
	}
}

func (r *validation) explain(cause wording) {
	if len(r.violations) < mostGathered {
		text := cause.LocalizedString(english)
		r.violations = append(r.violations, violation(r.path, text))
		r.spend(16 * steps(len(text))) // It may quote a long string, or a long enum.
	}
}

var pointerEscapes = strings.NewReplacer("~", "~0", "/", "~1")

// violation shortens the place by itself, so that the cause always shows.
func violation(path []string, cause string) string {
	if len(path) == 0 {
		return fmt.Sprintf("%.200s", cause)
	}
	var pointer strings.Builder
	for _, name := range path {
		pointer.WriteString("/" + pointerEscapes.Replace(fmt.Sprintf("%.200s", name)))
	}
	quoted := strconv.Quote(fmt.Sprintf("%.200s", pointer.String()))
	return fmt.Sprintf("at '%s': %.200s", quoted[1:len(quoted)-1], cause)
}

func (v *value) nameOf(child int) string {
	if v.jsonType == objectType {
		return v.names[child]
	}
	return strconv.Itoa(child)
}

func oneLine(violations []string) error {
	slices.Sort(violations)
	violations = slices.Compact(violations)
	return errors.New(strings.Join(violations[:min(len(violations), mostViolations)], "; "))
}

// firstLeaves words the library's objections to the first few places of a schema. Its tree has no fixed order.
func firstLeaves(tree *jsonschema.ValidationError) (violations []string) {
	var leaves []*jsonschema.ValidationError
	var gather func(*jsonschema.ValidationError)
	gather = func(cause *jsonschema.ValidationError) {
		if len(cause.Causes) == 0 {
			leaves = append(leaves, cause)
		}
		for _, deeper := range cause.Causes {
			gather(deeper)
		}
	}
	gather(tree)
	slices.SortFunc(leaves, func(a, b *jsonschema.ValidationError) int {
		return slices.Compare(a.InstanceLocation, b.InstanceLocation)
	})
	for i, leaf := range leaves {
		if i >= mostGathered && !slices.Equal(leaf.InstanceLocation, leaves[i-1].InstanceLocation) {
			break
		}
		violations = append(violations, violation(leaf.InstanceLocation, leaf.ErrorKind.LocalizedString(english)))
	}
	return violations
}

type referenceCycle struct{}

func (referenceCycle) LocalizedString(*message.Printer) string {
	return "the schema has a reference cycle that never reaches into the data"
}

type badNumber struct {
	keyword   string
	got, want float64
}

func (b badNumber) LocalizedString(p *message.Printer) string {
	return p.Sprintf("%s: got %v, want %v", b.keyword, b.got, b.want)
}

type containsCount struct {
	keyword   string
	got, want int
}

func (c containsCount) LocalizedString(p *message.Printer) string {
	return p.Sprintf("%s: got %d, want %d", c.keyword, c.got, c.want)
}
