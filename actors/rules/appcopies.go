package rules

import (
	"maps"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A message brings no facts along, and any decision can record an event. So what a workspace has to know of its app at
// such times is copied to every registry, and each partition's leader keeps the copies in memory.

// CopiedApps is what a partition knows of all apps. It must not be changed. The zero value knows of none.
type CopiedApps struct {
	byName       map[string]*record.AppCopy
	hasReactions bool
}

// CopiedAppsIn returns those of a registry.
func CopiedAppsIn(registry State) (CopiedApps, error) {
	tx := View(registry, Env{})
	var all []*record.AppCopy
	for _, copied := range AppCopies.Scan(tx, "", "") {
		all = append(all, copied)
	}
	return CopiedApps{}.With(all...), tx.failure
}

// With returns these apps with some added or replaced.
func (a CopiedApps) With(copies ...*record.AppCopy) CopiedApps {
	changed := CopiedApps{byName: map[string]*record.AppCopy{}}
	maps.Copy(changed.byName, a.byName)
	for _, copied := range copies {
		changed.byName[copied.App] = copied
	}
	for _, copied := range changed.byName {
		for _, kind := range copied.Kinds {
			changed.hasReactions = changed.hasReactions || len(kind.Reactions) > 0
		}
	}
	return changed
}

// Named returns nil for an app that has never had a collection, a reaction or a program.
func (a CopiedApps) Named(app string) *record.AppCopy { return a.byName[app] }

// KindOf returns a workspace's kind, or nil.
func (a CopiedApps) KindOf(workspace *v1.WorkspaceDescriptor) *record.KindCopy {
	return a.byName[workspace.GetApp()].GetKinds()[workspace.GetKind()]
}

// CopyOf returns what registries keep of an app whose kinds' collections have some versions. It has no revision.
// The program may be nil.
func CopyOf(app *v1.App, versions map[string]uint64, program *record.Program) (*record.AppCopy, error) {
	copied := &record.AppCopy{App: app.GetName(), Kinds: map[string]*record.KindCopy{}}
	if program != nil {
		copied.ProgramVersion = &program.Version
	}
	for name, version := range versions { // A kind that is gone has lost its collections.
		copied.Kinds[name] = &record.KindCopy{CollectionsVersion: version}
	}
	for _, kind := range app.GetKinds() {
		if len(kind.Reactions)+len(kind.Collections) == 0 {
			continue
		}
		encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(
			&record.Declarations{Collections: kind.Collections})
		if err != nil {
			return nil, err
		}
		copied.Kinds[kind.Name] = &record.KindCopy{
			Reactions: kind.Reactions, CollectionsVersion: versions[kind.Name], Collections: encoded,
		}
		if len(kind.Reactions) > 0 {
			copied.ItemQuota = app.Quotas.GetItemsPerWorkspace()
		}
	}
	return copied, nil
}
