package registry

import (
	"bytes"
	"cmp"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/actors/programs"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/wire"
)

func ensureApp(tx *rules.Tx, request *record.EnsureApp) (*v1.App, error) {
	if app := rules.Apps.Get(tx, rules.Text(request.Name)); app != nil {
		return app, nil
	}
	app := &v1.App{
		Name: request.Name, SignUp: v1.SignUp_SIGN_UP_OPEN,
		WorkspaceCreation: v1.WorkspaceCreation_WORKSPACE_CREATION_ANYONE,
	}
	declare(tx, app, false)
	return app, nil
}

func putApp(tx *rules.Tx, request *v1.PutAppRequest) (*v1.PutAppResponse, error) {
	if expected := request.ExpectedRevision; expected != nil {
		if has := revisionOf(tx, rules.Apps.Get(tx, rules.Text(request.App.Name))); has != *expected {
			return nil, reason.RevisionMismatch.Errorf("the app is at revision %d, not %d: read it again",
				has, *expected)
		}
	}
	key, program := rules.Text(request.App.Name), tx.Facts.GetProgram()
	last := rules.Programs.Get(tx, key)
	if program != nil {
		rules.Programs.Put(tx, key, program)
	} else if err := programs.CheckKept(last.GetApp(), request.App); err != nil {
		return nil, err
	}
	declare(tx, request.App, program != nil && (last == nil || last.Version != program.Version))
	return &v1.PutAppResponse{App: request.App}, nil
}

// revisionOf counts an app that format 2 has stored as being at its first.
func revisionOf(tx *rules.Tx, stored *v1.App) uint64 {
	if stored == nil || tx.Format < record.Format3 {
		return 0
	}
	return max(1, stored.Revision)
}

func findProgram(tx *rules.Tx, request *record.FindProgram) (*record.Program, error) {
	return cmp.Or(rules.Programs.Get(tx, rules.Text(request.App)), new(record.Program)), nil
}

// declare stores a definition, unless it is the one that holds. A new app gets its platform workspace.
func declare(tx *rules.Tx, app *v1.App, hasNewProgram bool) {
	before := rules.Apps.Get(tx, rules.Text(app.Name))
	if before != nil {
		before.Revision = revisionOf(tx, before)
	}
	app.PlatformId, app.Audit, app.Revision = before.GetPlatformId(), before.GetAudit(), before.GetRevision()
	hasNewSecret := keepProviderSecrets(tx, app)
	if !hasNewSecret && !hasNewProgram && proto.Equal(before, app) {
		return
	}
	if tx.Format >= record.Format3 {
		app.Revision++
	}
	if before != nil {
		saveApp(tx, app, "app-update")
		return
	}
	saveApp(tx, app, "app-creation")
	startCreation(tx, nextID(tx), &record.Blueprint{
		App: app.Name, Name: app.Name, Kind: record.KindPlatform, Root: rules.System(),
	})
}

func saveApp(tx *rules.Tx, app *v1.App, event rules.EventType) {
	policy := &record.Policy{Permissions: app.Permissions, CollectionVersions: collectionVersions(tx, app)}
	policy.CopyRevision = renewCopy(tx, app, policy.CollectionVersions)
	app.Audit = tx.Stamp(app.Audit)
	rules.Apps.Put(tx, rules.Text(app.Name), app)
	for _, kind := range app.Kinds {
		if len(kind.GuardedCollections) > 0 {
			policy.Kinds = append(policy.Kinds, &v1.Kind{Name: kind.Name, GuardedCollections: kind.GuardedCollections})
		}
	}
	rules.Policies.Put(tx, rules.Text(app.Name), policy)
	tx.Record(event, rules.Details{"app": rules.String(app.Name), "name": rules.String(app.Name)})
}

func findPolicy(tx *rules.Tx, request *record.FindPolicy) (*record.Policy, error) {
	return cmp.Or(rules.Policies.Get(tx, rules.Text(request.App)), new(record.Policy)), nil
}

func settlePlatform(tx *rules.Tx, id *record.IssuedID) {
	app := rules.Apps.Get(tx, rules.Text(id.App))
	app.PlatformId = id.Record.WorkspaceId
	saveApp(tx, app, "app-update")
}

func ensuredAppReady(tx *rules.Tx, request *record.EnsureApp, _ *v1.App) (*v1.App, bool, error) {
	app := rules.Apps.Get(tx, rules.Text(request.Name))
	return app, app.PlatformId != 0, nil
}

func putAppReady(tx *rules.Tx, request *v1.PutAppRequest, first *v1.PutAppResponse) (*v1.PutAppResponse, bool, error) {
	if first.App.PlatformId != 0 { // Decoding a large definition once more would double the decision's cost.
		return first, true, nil
	}
	app := rules.Apps.Get(tx, rules.Text(request.App.Name))
	return &v1.PutAppResponse{App: app}, app.PlatformId != 0, nil
}

func errNoApp(name string) error {
	return reason.AppNotFound.Errorf("there is no app %q: check the name", name)
}

// getApp knows nothing of an app until it has its platform workspace.
func getApp(tx *rules.Tx, request *v1.GetAppRequest) (*v1.GetAppResponse, error) {
	app := rules.Apps.Get(tx, rules.Text(request.Name))
	if app.GetPlatformId() == 0 {
		return nil, errNoApp(request.Name)
	}
	app.Revision = revisionOf(tx, app)
	return &v1.GetAppResponse{App: app}, nil
}

// findApp decodes only the kind and the template that are asked for, since a definition can be large and is read often.
func findApp(tx *rules.Tx, request *record.FindApp) (*v1.App, error) {
	app, kind, template := new(v1.App), new(v1.Kind), new(v1.Template)
	encodedKind, err := decodeWithout(rules.Apps.Encoded(tx, rules.Text(request.Name)), app, "kinds", request.Kind)
	encodedKind, _ = splitCollections(encodedKind)
	switch {
	case err != nil:
		return nil, err
	case app.PlatformId == 0:
		return nil, errNoApp(request.Name)
	case encodedKind == nil:
		return app, nil
	}
	app.Kinds = []*v1.Kind{kind}
	if request.EveryTemplate {
		return app, proto.Unmarshal(encodedKind, kind)
	}
	encodedTemplate, err := decodeWithout(encodedKind, kind, "templates", request.Template)
	if encodedTemplate == nil {
		return app, err
	}
	kind.Templates = []*v1.Template{template}
	return app, proto.Unmarshal(encodedTemplate, template)
}

func listApps(tx *rules.Tx, request *record.ListApps) (*record.Apps, error) {
	listed, size := new(record.Apps), 0
	for _, encoded := range rules.Apps.EncodedIn(tx, rules.SpanAfter("", rules.Text(request.After))) {
		listed.HasMore = size > 1<<20
		if listed.HasMore {
			break
		}
		app := new(v1.App)
		if _, err := decodeWithout(encoded, app, "kinds", ""); err != nil {
			return nil, err
		}
		listed.Apps, size = append(listed.Apps, app), size+len(encoded)
	}
	return listed, nil
}

// decodeWithout decodes a message but for one list, and returns the list's entry with a name, still encoded, or nil.
func decodeWithout(encoded []byte, into proto.Message, list protoreflect.Name, name string) (entry []byte, err error) {
	skipped := into.ProtoReflect().Descriptor().Fields().ByName(list).Number()
	// The name is an entry's first field.
	start := protowire.AppendString(protowire.AppendTag(nil, 1, protowire.BytesType), name)
	var rest []byte
	for field := range wire.Fields(encoded) {
		if field.Number != skipped {
			rest = append(rest, field.Whole...)
		} else if bytes.HasPrefix(field.Bytes, start) {
			entry = field.Bytes
		}
	}
	return entry, proto.Unmarshal(rest, into)
}
