package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Format 1 has no directory, no index of invites, and no first and last names in member lists. Each registry walks its
// workspaces once to add them, by ordinary commits and messages, so the walk resumes after a crash and replicas agree.

// This many workspaces are at work at a time.
const indexingBatch = 64

func ensureIndexed(tx *rules.Tx, _ *record.EnsureIndexed) (*record.Allowed, error) {
	if tx.Indexing() == nil {
		tx.Counters().Indexing = new(record.Indexing)
		indexBatch(tx)
	}
	return &record.Allowed{}, nil
}

func indexingEnded(tx *rules.Tx, _ *record.EnsureIndexed, first *record.Allowed) (*record.Allowed, bool, error) {
	return first, tx.Indexing().GetEnded(), nil
}

func indexBatch(tx *rules.Tx) {
	progress := tx.Counters().Indexing
	ids := rules.Walk[*record.IssuedID]{Table: rules.IssuedIDs, Budget: rules.Budget{Records: indexingBatch}}
	ids.Step(tx, rules.Number(progress.After), func(key rules.Key, id *record.IssuedID) {
		progress.After = key.LastNumber()
		if id.Record.IsActive {
			enterInDirectory(tx, id)
		}
		tx.Send(rules.WorkspaceID(progress.After), &record.Reindex{})
		progress.Awaited++
	})
	progress.Ended = progress.Awaited == 0
}

func goOnIndexing(tx *rules.Tx, _ rules.WorkspaceID, _ *record.Reindex) {
	progress := tx.Counters().Indexing
	progress.Awaited--
	if progress.Awaited == 0 {
		indexBatch(tx)
	}
}
