package content

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A template's text may grow by this much as its parameters are filled in.
const maxTemplateGrowth = 1 << 20

var placeholder = regexp.MustCompile(`\$\$\{|\$\{[^{}]*\}`)

// filler puts parameters into text, and remembers the first that it could not.
type filler struct {
	params map[string]string
	growth int
	err    error
}

func (f *filler) text(text *string) {
	if !strings.Contains(*text, "${") { // Replacing copies even a text that has no match.
		return
	}
	*text = placeholder.ReplaceAllStringFunc(*text, func(match string) string {
		if match == "$${" {
			return "${"
		}
		name := match[len("${") : len(match)-len("}")]
		value, given := f.params[name]
		f.growth += len(value)
		switch {
		case f.err != nil:
		case !given:
			f.err = fmt.Errorf("it needs the parameter %q in templateParams", name)
		case f.growth > maxTemplateGrowth:
			f.err = errors.New("its parameters add more than 1 MiB, which is the limit")
		default:
			return value
		}
		return ""
	})
}

func (f *filler) value(value *structpb.Value) {
	if text, is := value.GetKind().(*structpb.Value_StringValue); is {
		f.text(&text.StringValue)
	}
	for _, element := range value.GetListValue().GetValues() {
		f.value(element)
	}
	for _, field := range value.GetStructValue().GetFields() {
		f.value(field)
	}
}

// FillTemplate returns the template that the input asks for, ready to be applied, or nil if it asks for none.
// It changes the kind's own, since a copy can take as much memory as a decision may.
func FillTemplate(w *access.Workspace, input *record.Input, kind *v1.Kind) (*v1.Template, error) {
	if input.TemplateName == "" {
		return nil, nil
	}
	if len(kind.GetTemplates()) == 0 {
		return nil, fmt.Errorf("the kind %s has no template %q", w.Workspace.Kind, input.TemplateName)
	}
	template, fill := kind.Templates[0], filler{params: input.TemplateParams}
	for _, group := range template.Groups {
		fill.text(&group.Name)
	}
	for _, item := range template.Items {
		fill.text(&item.Name)
		fill.text(&item.Description)
		fill.value(structpb.NewStructValue(item.Data))
	}
	if refusal, is := errors.AsType[*reason.Error](fields.Template("template", template)); is && fill.err == nil {
		fill.err = fmt.Errorf("with these parameters, %s", refusal.Message)
	}
	if fill.err != nil {
		return nil, fmt.Errorf("the template %q cannot be applied: %w", template.Name, fill.err)
	}
	return template, nil
}

// ApplyTemplate creates a filled template's groups and items.
func ApplyTemplate(w *access.Workspace, template *v1.Template) {
	for _, group := range template.GetGroups() {
		w.AddGroupWithLevel(group.Name, access.Level(group.Level))
	}
	for _, item := range template.GetItems() {
		wanted := &v1.CreateItemRequest{Name: item.Name, Description: item.Description, Data: item.Data}
		_ = addItem(w.Tx, newItem(w.Tx, wanted)) // It is in no collection, and so has no schema.
	}
}
