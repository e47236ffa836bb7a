package verify

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A workspace is reported with so many problems of one rule inside it at most, so that it leaves room for the others.
const maxProblemsInside = 10

// checkInside has a workspace check its own indexes, jobs and usage. No message can repair those, so one look is
// enough.
func (r *run) checkInside(ctx context.Context, id rules.WorkspaceID) error {
	if r.env.Format < record.Format3 {
		return nil
	}
	ofIndexes := func(cursor []byte) proto.Message { return &record.CheckIndexes{Cursor: cursor} }
	ofJobs := func(cursor []byte) proto.Message { return &record.CheckJobs{Cursor: cursor} }
	return cmp.Or(r.checkInSteps(ctx, id, index, ofIndexes), r.checkInSteps(ctx, id, job, ofJobs),
		r.checkUsage(ctx, id))
}

// checkUsage pins a view only for a workspace that is too large for one step.
func (r *run) checkUsage(ctx context.Context, id rules.WorkspaceID) error {
	whole, err := actors.Read[*record.IndexCheck](ctx, r.asker, id, new(record.CheckUsage))
	if err != nil || len(whole.Cursor) == 0 {
		r.report(id, usage, whole.GetProblems())
		return err
	}
	view := rand.Text()
	err = r.checkInSteps(ctx, id, usage,
		func(cursor []byte) proto.Message { return &record.CheckUsage{Cursor: cursor, View: view} })
	_, _ = actors.Read[*record.Allowed](ctx, r.asker, id, &record.EndExport{View: view}) // Or it lapses.
	if errors.Is(err, rules.ExportLost) || errors.Is(err, reason.Overloaded) {
		r.accept(verdict{unchecked: map[rules.WorkspaceID]cause{id: uncounted}})
		return nil
	}
	return err
}

func (r *run) checkInSteps(
	ctx context.Context, id rules.WorkspaceID, checked rule, requestAt func(cursor []byte) proto.Message,
) error {
	var problems []string
	for cursor := []byte(nil); len(problems) < maxProblemsInside; {
		step, err := actors.Read[*record.IndexCheck](ctx, r.asker, id, requestAt(cursor))
		if err != nil {
			return err
		}
		problems, cursor = append(problems, step.Problems...), step.Cursor
		if len(cursor) == 0 {
			break
		}
	}
	r.report(id, checked, problems)
	return nil
}

func (r *run) report(id rules.WorkspaceID, broken rule, problems []string) {
	var found verdict
	for _, description := range problems[:min(len(problems), maxProblemsInside)] {
		found.problems = append(found.problems,
			&v1.Problem{WorkspaceId: uint64(id), Rule: string(broken), Description: description})
	}
	r.accept(found)
}
