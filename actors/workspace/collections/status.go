package collections

import (
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxUndeclaredShown = 100

// Describe returns a workspace's collections, for an operator.
func Describe(tx *rules.Tx) (described []*v1.CollectionStatus) {
	byName := map[string]*v1.CollectionStatus{}
	for key, stored := range rules.Collections.Scan(tx, "", "") {
		status := &v1.CollectionStatus{Name: key.FirstText(), Declared: true}
		indexed := rules.IndexBuilds.Get(tx, key).GetIndexedItems()
		for _, index := range stored.Indexes {
			shown := &v1.IndexStatus{Fields: index.Fields, ForSearch: index.ForSearch, Ready: index.IsReady}
			if len(index.Fields) == 0 {
				shown.Fields = []string{string(query.ID)}
			}
			if !index.IsReady {
				shown.IndexedItems = indexed
			}
			status.Indexes = append(status.Indexes, shown)
		}
		byName[status.Name] = status
	}
	limit := len(byName) + maxUndeclaredShown
	for name := collectionAfter(tx, ""); name != "" && len(byName) < limit; name = collectionAfter(tx, name) {
		if byName[name] == nil {
			byName[name] = &v1.CollectionStatus{Name: name}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		described = append(described, byName[name])
	}
	return described
}

// collectionAfter returns the next collection that has an item, or "".
func collectionAfter(tx *rules.Tx, name string) string {
	for key := range rules.ItemsByKey.Scan(tx, "", rules.Text(name)+"\xff") {
		return key.FirstText()
	}
	return ""
}
