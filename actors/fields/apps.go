package fields

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/internal/schema"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/footprint"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A template is applied in one commit, so it holds no more than this many groups and items.
const maxTemplateEntries = 1000

const (
	maxAppBytes = 1 << 20
	// Reading an app or applying a template decodes its JSON data in one decision, and small values grow fortyfold.
	maxDecodedAppBytes = 12 << 20
)

func decodedSize(a *v1.App) (size int) {
	for _, k := range a.Kinds {
		size += footprint.OfValues(k.Schema)
		for _, c := range k.Collections {
			size += footprint.OfValues(c.Schema)
		}
		for _, t := range k.Templates {
			for _, item := range t.Items {
				size += footprint.OfValues(item.Data)
			}
		}
	}
	return size
}

// Definition checks an app, and fills in its defaults.
func Definition(a *v1.App) error {
	if a == nil {
		return Field("app").Invalid("is required")
	}
	if size := proto.Size(a); size > maxAppBytes { // JSON data can take several times as much in protobuf.
		return reason.TooLarge.Errorf("app takes %d bytes as it is stored, and the limit is 1 MiB", size)
	}
	if size := decodedSize(a); size > maxDecodedAppBytes {
		return reason.TooLarge.Errorf(
			"app has so many values in its schemas and templates that they would take %d bytes of memory, "+
				"and the limit is %d MiB: use fewer objects, lists and numbers", size, maxDecodedAppBytes>>20)
	}
	a.SignUp = cmp.Or(a.SignUp, v1.SignUp_SIGN_UP_OPEN)
	a.WorkspaceCreation = cmp.Or(a.WorkspaceCreation, v1.WorkspaceCreation_WORKSPACE_CREATION_ANYONE)
	if _, known := v1.SignUp_name[int32(a.SignUp)]; !known {
		return Field("app.signUp").Invalid("must be SIGN_UP_OPEN or SIGN_UP_SYSTEM_ONLY")
	}
	if _, known := v1.WorkspaceCreation_name[int32(a.WorkspaceCreation)]; !known {
		return Field("app.workspaceCreation").
			Invalid("must be WORKSPACE_CREATION_ANYONE or WORKSPACE_CREATION_PLATFORM_ADMINS")
	}
	check := definitionCheck{permissions: a.Permissions}
	return cmp.Or(app("app.name", &a.Name), optional(name, "app.displayName", &a.DisplayName), signInSettings(a),
		links(a.Links), declaredPermissions(a.Permissions), eachNamed("app.kinds", a.Kinds, check.kind))
}

// eachNamed checks the entries of a list, whose names must differ.
func eachNamed[Entry interface{ GetName() string }](list Field, entries []Entry, check func(Field, Entry) error) error {
	seen := map[string]bool{}
	for i, entry := range entries {
		field := list.at(i)
		if err := check(field, entry); err != nil {
			return err
		}
		folded := rules.Fold(entry.GetName())
		if seen[folded] {
			return (field + ".name").Invalid("is %q, like an earlier one", entry.GetName())
		}
		seen[folded] = true
	}
	return nil
}

func (f Field) at(index int) Field { return f + Field("["+strconv.Itoa(index)+"]") }

func (d *definitionCheck) kind(field Field, k *v1.Kind) error {
	if err := cmp.Or(name(field+".name", &k.Name),
		guardedCollections(field+".guardedCollections", k.GuardedCollections)); err != nil {
		return err
	}
	if strings.HasPrefix(strings.ToLower(k.Name), "sys.") {
		return (field + ".name").Invalid(`must not start with "sys.", which is for built-in kinds`)
	}
	if err := d.schema(field+".schema", k.Schema); err != nil {
		return err
	}
	return cmp.Or(eachNamed(field+".templates", k.Templates, Template),
		d.collections(field+".collections", k.Collections), reactions(field+".reactions", k.Reactions))
}

func (d *definitionCheck) schema(field Field, source *structpb.Struct) error {
	if err := Data(field, source); err != nil {
		return err
	}
	if violation := d.allowance.ValidateSchema(source); errors.Is(violation, schema.ErrTooComplex) {
		return reason.TooLarge.Errorf("%s: %v", field, violation)
	} else if violation != nil {
		return field.Invalid("is not a usable JSON Schema: %v", violation)
	}
	return nil
}

// Template checks a template, before its parameters are filled in or after.
func Template(field Field, t *v1.Template) error {
	if entries := len(t.Groups) + len(t.Items); entries > maxTemplateEntries {
		return reason.TooLarge.Errorf("%s has %d groups and items, and the limit is %d",
			field, entries, maxTemplateEntries)
	}
	for i, item := range t.Items {
		at := (field + ".items").at(i)
		if err := cmp.Or(filled(at+".name", item.Name), short(at+".description", item.Description),
			Data(at+".data", item.Data)); err != nil {
			return err
		}
	}
	return cmp.Or(name(field+".name", &t.Name), eachNamed(field+".groups", t.Groups, templateGroup))
}

func templateGroup(field Field, group *v1.TemplateGroup) error {
	if err := name(field+".name", &group.Name); err != nil {
		return err
	}
	if IsAdministrators(group.Name) {
		return (field + ".name").Invalid("must not be Administrators, which every workspace has")
	}
	return level(field+".level", group.Level)
}
