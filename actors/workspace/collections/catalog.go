package collections

import (
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// PutApp visits no workspace. Each call about items brings the version of the declarations along, and a workspace that
// has an earlier one asks for them. It never goes back, so a node whose copy of the app is stale can do no harm.

// CheckCurrent refuses a call with [rules.DeclarationsNeeded] until the workspace has taken its kind's collections
// over. It is for a caller who has been admitted.
func CheckCurrent(tx *rules.Tx) error {
	versions := tx.Facts.GetPolicy().GetCollectionVersions()
	if len(versions) == 0 {
		return nil
	}
	catalog := rules.Catalogs.Get(tx, rules.Only)
	if catalog != nil && catalog.Version >= versions[catalog.Kind] {
		return nil
	}
	if w := access.Load(tx); versions[w.Workspace.Kind] > catalog.GetVersion() && w.Status() != head.Destroying {
		return rules.DeclarationsNeeded.Errorf("%s", w.Workspace.Kind)
	}
	return nil
}

func takeDeclarations(w *access.Workspace, declared *record.Declarations) (*record.Allowed, error) {
	tx := w.Tx
	catalog := rules.Catalogs.Get(tx, rules.Only)
	if declared.Version <= catalog.GetVersion() || w.Status() == head.Destroying {
		return &record.Allowed{}, nil
	}
	if catalog == nil {
		catalog = &record.Catalog{Kind: w.Workspace.Kind}
	}
	catalog.Version, catalog.HasRules = declared.Version, false
	earlier := map[string][]*record.StoredIndex{}
	for key, stored := range rules.Collections.Scan(tx, "", "") {
		earlier[key.FirstText()] = stored.Indexes
	}
	for _, collection := range declared.Collections {
		declare(tx, catalog, collection, earlier[collection.Name])
		delete(earlier, collection.Name)
		catalog.HasRules = catalog.HasRules || len(collection.Read)+len(collection.Write) > 0
	}
	for name, indexes := range earlier {
		rules.Collections.Delete(tx, rules.Text(name))
		rules.IndexBuilds.Delete(tx, rules.Text(name))
		drop(catalog, indexes)
	}
	startStepping(tx, catalog)
	return &record.Allowed{}, nil
}

// declare stores a collection. It keeps those of its earlier indexes that are still wanted.
func declare(tx *rules.Tx, catalog *record.Catalog, declared *v1.Collection, earlier []*record.StoredIndex) {
	stored := &record.StoredCollection{
		Declared: &v1.Collection{Schema: declared.Schema, Read: declared.Read, Write: declared.Write},
		Indexes:  indexesOf(declared),
	}
	name, hasNew := rules.Text(declared.Name), false
	hasItems := rules.ItemsByKey.Any(tx, name)
	for _, index := range stored.Indexes {
		if at := slices.IndexFunc(earlier, sameAs(index)); at >= 0 {
			index.Id, index.IsReady = earlier[at].Id, earlier[at].IsReady
			earlier = slices.Delete(earlier, at, at+1)
		} else {
			catalog.LastIndex++
			index.Id, index.IsReady, hasNew = catalog.LastIndex, !hasItems, true
		}
	}
	drop(catalog, earlier)
	rules.Collections.Put(tx, name, stored)
	if hasNew && hasItems {
		rules.IndexBuilds.Put(tx, name, &record.IndexBuild{LastItem: tx.Counters().Item})
	} else if len(earlier) > 0 && !slices.ContainsFunc(stored.Indexes, isUnready) {
		rules.IndexBuilds.Delete(tx, name)
	}
}

func isUnready(index *record.StoredIndex) bool { return !index.IsReady }

func sameAs(index *record.StoredIndex) func(*record.StoredIndex) bool {
	return func(other *record.StoredIndex) bool {
		return other.ForSearch == index.ForSearch && slices.Equal(other.Fields, index.Fields)
	}
}

// indexesOf returns the indexes that a collection needs, without ids. With any other comes the one by id alone.
func indexesOf(declared *v1.Collection) (all []*record.StoredIndex) {
	for _, index := range declared.Indexes {
		order, _ := query.ParseOrder("", index.Fields) // PutApp has checked it.
		if len(order) > 0 && !slices.Equal(order, query.KeyIndex.Fields) {
			all = append(all, &record.StoredIndex{Fields: order.Names()})
		}
	}
	if len(declared.Indexes) > 0 {
		all = append(all, new(record.StoredIndex))
	}
	if len(declared.Search) > 0 {
		all = append(all, &record.StoredIndex{Fields: slices.Sorted(slices.Values(declared.Search)), ForSearch: true})
	}
	return all
}

func drop(catalog *record.Catalog, indexes []*record.StoredIndex) {
	for _, index := range indexes {
		catalog.Dropped = append(catalog.Dropped, index.Id)
	}
	slices.Sort(catalog.Dropped) // They come in a map's order.
}
