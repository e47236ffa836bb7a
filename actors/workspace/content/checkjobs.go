package content

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// checkJobs looks for a task or a reaction that would never run. Each step sees one revision.
func checkJobs(tx *rules.Tx, request *record.CheckJobs) (*record.IndexCheck, error) {
	check := new(record.IndexCheck)
	q, isLive := liveTasks(tx)
	if !isLive {
		return check, nil
	}
	require := func(holds bool, format string, args ...any) {
		if !holds {
			check.Problems = append(check.Problems, fmt.Sprintf(format, args...))
		}
	}
	if len(request.Cursor) == 0 {
		require(tx.PendingReactions() == 0 || (tx.NextReaction() != nil && (isSuspended(q.w) || tx.IsReacting())),
			"it has %d reactions, and nothing will run them", tx.PendingReactions())
		next, _ := q.next()
		require((next == "" && len(q.Leases) == 0) || rules.TaskTurns.Has(tx, turnKey(q.TurnAt)),
			"it has tasks, and no turn to run them")
		require(next == "" || q.named(next) != nil, "its queue has the task %s, which does not exist", next)
		for _, id := range slices.Sorted(maps.Keys(q.Leases)) {
			require(q.named(id).GetTask().GetRunning(), "the task %s is leased, and is not running", id)
		}
	}
	check.Cursor = []byte(rules.Tasks.Walk("").Step(tx, rules.Key(request.Cursor),
		func(_ rules.Key, stored *record.StoredTask) {
			id := stored.Task.Id
			isQueued := !stored.Task.Running && rules.TaskQueue.Get(tx, queueKey(stored)).GetId() == id
			require(isQueued || q.Leases[id] != 0, "the task %s is neither queued nor leased", id)
		}))
	return check, nil
}
