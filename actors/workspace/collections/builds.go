package collections

import (
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A workspace builds and drops its indexes in one chain of messages to itself. A step is short, since calls wait for
// it.

const (
	// The work of a step, in the bytes that [rules.Tx.Work] counts: about a hundred small items.
	stepWork        = 48 << 10
	droppedPerStep  = 512
	maxItemsPerStep = 1024
)

var fullDiskRetry = retry.Every(15 * time.Second)

// startStepping takes the first step, which is all that a small collection needs, and stores the catalog.
func startStepping(tx *rules.Tx, catalog *record.Catalog) {
	if !catalog.IsStepping {
		takeStep(tx, catalog)
	}
	rules.Catalogs.Put(tx, rules.Only, catalog)
}

func goOnStepping(w *access.Workspace, _ rules.WorkspaceID, _ *record.IndexStep) {
	if catalog := rules.Catalogs.Get(w.Tx, rules.Only); catalog != nil && w.Status() != head.Destroying {
		hadDropped := len(catalog.Dropped)
		takeStep(w.Tx, catalog)
		if !catalog.IsStepping || len(catalog.Dropped) != hadDropped { // Every live query reads the catalog.
			rules.Catalogs.Put(w.Tx, rules.Only, catalog)
		}
	}
}

func takeStep(tx *rules.Tx, catalog *record.Catalog) {
	isFull := tx.IsDiskFull != nil && tx.IsDiskFull()
	if limit := tx.Work() + stepWork; !isFull {
		buildSome(tx, limit)
		for len(catalog.Dropped) > 0 && tx.Work() < limit {
			dropSome(tx, catalog)
		}
	}
	catalog.IsStepping = len(catalog.Dropped) > 0 || rules.IndexBuilds.Any(tx, "")
	switch {
	case catalog.IsStepping && isFull:
		tx.SendToSelfAt(fullDiskRetry.Due(tx.Now, 0), &record.IndexStep{})
	case catalog.IsStepping:
		tx.Send(tx.Self, &record.IndexStep{})
	}
}

// buildSome goes on until the decision's work has reached a limit.
func buildSome(tx *rules.Tx, limit int) {
	for name, build := range rules.IndexBuilds.Scan(tx, "", "") {
		buildSomeOf(tx, name, build, limit)
		if tx.Work() >= limit {
			return
		}
	}
}

func buildSomeOf(tx *rules.Tx, name rules.Key, build *record.IndexBuild, limit int) {
	c := Named(tx, name.FirstText())
	walk := rules.Walk[*record.Reference]{
		Table: rules.ItemsByKey, Prefix: name, Budget: rules.Budget{Records: maxItemsPerStep},
	}
	next := walk.StepUntil(tx, rules.Key(build.After), func(_ rules.Key, entry *record.Reference) (stop bool) {
		if entry.Id > build.LastItem {
			return false
		}
		item := rules.Items.Get(tx, rules.Number(entry.Id))
		for _, index := range c.indexes {
			if !index.IsReady {
				changeEntries(tx, index, nil, item)
			}
		}
		if c.search != nil && !c.search.isReady {
			c.search.changeTerms(tx, nil, item)
		}
		build.IndexedItems++
		return tx.Work() >= limit
	})
	if next != "" {
		build.After = []byte(next)
		rules.IndexBuilds.Put(tx, name, build)
		return
	}
	rules.IndexBuilds.Delete(tx, name)
	stored := rules.Collections.Get(tx, name)
	for _, index := range stored.Indexes {
		index.IsReady = true
	}
	rules.Collections.Put(tx, name, stored)
}

// dropSome needs no cursor, since a scan jumps over what has been deleted.
func dropSome(tx *rules.Tx, catalog *record.Catalog) {
	left := droppedPerStep
	for key := range rules.IndexEntries.EncodedIn(tx, rules.Span{Prefix: rules.Number(catalog.Dropped[0])}) {
		rules.IndexEntries.Delete(tx, key)
		tx.AddWork(len(key))
		left--
		if left == 0 {
			return
		}
	}
	tx.AddWork(0)
	catalog.Dropped = catalog.Dropped[1:]
}

func awaitIndexes(*access.Workspace, *record.AwaitIndexes) (*record.Allowed, error) {
	return &record.Allowed{}, nil
}

func indexesAreReady(tx *rules.Tx, request *record.AwaitIndexes, first *record.Allowed) (*record.Allowed, bool, error) {
	return first, !rules.IndexBuilds.Has(tx, rules.Text(request.Collection)), nil
}
