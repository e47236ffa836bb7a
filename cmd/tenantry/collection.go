package main

import (
	"fmt"
	"strings"

	"github.com/tenantry/tenantry/actors/querytext"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// describeCollection shows what a kind declares. Each rule has a row, and one of them must hold.
func describeCollection(kind string, collection *v1.Collection) string {
	rows := []row{{"Collection", collection.Name + " of " + kind}, {"Schema", document(collection.Schema)}}
	for _, index := range collection.Indexes {
		rows = append(rows, row{"Index", strings.Join(index.Fields, ", ")})
	}
	rows = append(rows, row{"Search", strings.Join(collection.Search, ", ")})
	for _, rule := range collection.Read {
		rows = append(rows, row{"Read with", querytext.Rule(rule)})
	}
	for _, rule := range collection.Write {
		rows = append(rows, row{"Write with", querytext.Rule(rule)})
	}
	return properties(rows...)
}

// describeIndexes shows the collections as one workspace has them.
func describeIndexes(collections []*v1.CollectionStatus) string {
	rows := []row{{"COLLECTION", "DECLARED", "INDEX", "STATE"}}
	for _, collection := range collections {
		if len(collection.Indexes) == 0 {
			rows = append(rows, row{collection.Name, yesNo(collection.Declared)})
		}
		for _, index := range collection.Indexes {
			fields, state := strings.Join(index.Fields, ", "), "ready"
			if index.ForSearch {
				fields = "words of " + fields
			}
			if !index.Ready {
				state = fmt.Sprintf("building: %d item(s) so far", index.IndexedItems)
			}
			rows = append(rows, row{collection.Name, yesNo(collection.Declared), fields, state})
		}
	}
	return table(rows...) + "A workspace takes changed declarations over with its next call about items.\n"
}
