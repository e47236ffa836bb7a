package commandtest

import (
	"context"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Stub has a function run in place of a task's own, so that the test calls nothing outside.
func Stub[Args, Result any](
	a *App, task command.Task[Args, Result], run func(context.Context, command.Attempt, Args) (Result, error),
) {
	a.t.Helper()
	a.stubs[task.Name()] = a.checked(command.NewTask(task.Name(), run, nil, command.InApp(a.name)))
}

// firstTurn returns the workspace that next needs a runner, or 0, and when it does.
func (a *App) firstTurn() (first rules.WorkspaceID, at int64) {
	for id := range a.workspaces {
		turn := rules.TaskSchedules.Get(rules.View(a.open(id)), rules.Only).GetTurnAt()
		if turn != 0 && (first == 0 || turn < at || (turn == at && id < first)) {
			first, at = id, turn
		}
	}
	return first, at
}

// attemptTask runs a task's function on the test's goroutine, in no time as the app's clock goes.
func (a *App) attemptTask(id rules.WorkspaceID, turn int64) {
	a.t.Helper()
	answer, err := a.decide(id, systemCall(), &record.ClaimTask{TurnAt: turn})
	a.check(err)
	claimed := answer.(*record.ClaimedTask)
	if claimed.Task == nil {
		return
	}
	functions, isStubbed := a.stubs[claimed.Task.Name]
	if !isStubbed {
		functions = a.commands
	}
	ctx, cancel := context.WithTimeout(a.t.Context(), a.commands.TimeFor(claimed, a.now))
	defer cancel()
	_, err = a.decide(id, systemCall(), functions.Attempt(ctx, id, claimed))
	a.check(err)
}
