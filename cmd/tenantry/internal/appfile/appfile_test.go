package appfile_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/appfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const bistro = `---
name: bistro
signUp: system-only
workspace_creation: WORKSPACE_CREATION_PLATFORM_ADMINS
kinds:
  - name: bistro.Restaurant
    schema: &object {type: object}
    templates:
      - name: 2024
        groups: [{name: Waiters, level: 32}]
        items: [{name: Menu, data: {<<: *object, day: 2099-03-25, zip: 01234, price: 1.5, tags: [true, null]}}]
---
`

func TestADefinitionIsRead(t *testing.T) {
	rig.Equal(t, rig.Call(appfile.Parse(bistro)).OK(t), &v1.App{
		Name: "bistro", SignUp: v1.SignUp_SIGN_UP_SYSTEM_ONLY, WorkspaceCreation: v1.WorkspaceCreation_WORKSPACE_CREATION_PLATFORM_ADMINS,
		Kinds: []*v1.Kind{{Name: "bistro.Restaurant", Schema: rig.Data(t, `{"type": "object"}`), Templates: []*v1.Template{{
			Name: "2024", Groups: []*v1.TemplateGroup{{Name: "Waiters", Level: 32}},
			Items: []*v1.TemplateItem{{Name: "Menu", Data: rig.Data(t, `{"type": "object", "day": "2099-03-25", "zip": "01234", "price": 1.5, "tags": [true, null]}`)}},
		}}}},
	})
}

func TestAMistakeHasItsLine(t *testing.T) {
	for change, want := range map[[2]string]string{
		{"templates", "template"}:       `line 8: "template" is not a key here: use name, schema, templates`,
		{"system-only", "closed"}:       `line 3: signUp must be open or system-only, not "closed"`,
		{"level: 32", "level: high"}:    "line 10: level must be a whole number",
		{"signUp", "name"}:              `line 3: "name" is on line 2 already`,
		{"1.5", "9007199254740993"}:     "line 11: 9007199254740993 is an integer beyond 2^53",
		{"kinds:", "---\nkinds:"}:       "line 5: a second document",
		{"type: object", "<<: *object"}: "contains itself",
		{bistro, "# nothing"}:           "empty",
	} {
		rig.Call(appfile.Parse(strings.Replace(bistro, change[0], change[1], 1))).Fails(t, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(bistro)
	f.Fuzz(func(t *testing.T, text string) {
		if app, err := appfile.Parse(text); err == nil {
			rig.Call(protojson.Marshal(app)).OK(t)
		}
	})
}
