package verify

import (
	"context"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A workspace is reported with so many problems of its indexes at most, so that it leaves room for the others.
const maxIndexProblems = 10

// checkIndexes has a workspace compare its indexes with its items. No message can repair those, so one look is enough.
func (r *run) checkIndexes(ctx context.Context, id rules.WorkspaceID) error {
	if r.env.Format < record.Format3 {
		return nil
	}
	var problems []string
	for request := new(record.CheckIndexes); len(problems) < maxIndexProblems; {
		step, err := actors.Read[*record.IndexCheck](ctx, r.asker, id, request)
		if err != nil {
			return err
		}
		problems, request = append(problems, step.Problems...), &record.CheckIndexes{Cursor: step.Cursor}
		if len(step.Cursor) == 0 {
			break
		}
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	room := min(len(problems), maxIndexProblems, maxProblems-len(r.result.Problems))
	for _, description := range problems[:room] {
		r.result.Problems = append(r.result.Problems,
			&v1.Problem{WorkspaceId: uint64(id), Rule: string(index), Description: description})
	}
	return nil
}
