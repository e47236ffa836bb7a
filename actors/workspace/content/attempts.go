package content

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// TaskSpec is what a task has beside the command that takes its outcome.
type TaskSpec struct {
	// Lifetime lasts from a task's start to its deadline.
	Lifetime, AttemptLimit time.Duration
	// Attempt returns a JSON object. It may block.
	Attempt func(ctx context.Context, workspace uint64, claimed *record.ClaimedTask) (result []byte, err error)
}

// taskFor returns nil if this node does not have the task.
func (c Commands) taskFor(claimed *record.ClaimedTask) *TaskSpec {
	if found := c.byName[commandName{claimed.App, claimed.Task.Name}]; found != nil && found.Task.Attempt != nil {
		return &found.Task
	}
	return nil
}

// TimeFor returns how long an attempt that begins now may take.
func (c Commands) TimeFor(claimed *record.ClaimedTask, now time.Time) time.Duration {
	left := claimed.Task.Deadline.AsTime().Sub(now)
	if task := c.taskFor(claimed); task != nil {
		return min(left, task.AttemptLimit)
	}
	return left
}

// Attempt runs a task's function once. It does not catch a panic.
func (c Commands) Attempt(ctx context.Context, in rules.WorkspaceID, claimed *record.ClaimedTask) *record.ReportTask {
	task := c.taskFor(claimed)
	if task == nil {
		return FailedAttempt(claimed, "the node that leads its workspace does not have the task")
	}
	result, err := task.Attempt(ctx, uint64(in), claimed)
	if _, hasCode := codeIn(err); hasCode {
		return FailedTask(claimed, refusalFor(err))
	}
	if err != nil {
		return FailedAttempt(claimed, brief(err.Error()))
	}
	if _, err := fields.ParseData("its result", result); err != nil {
		return FailedTask(claimed, err)
	}
	return &record.ReportTask{
		Id: claimed.Task.Id, Attempt: claimed.Task.Attempts, Outcome: &record.ReportTask_Result{Result: result},
	}
}

// FailedAttempt returns the report that has a task tried again.
func FailedAttempt(claimed *record.ClaimedTask, cause string) *record.ReportTask {
	return &record.ReportTask{
		Id: claimed.Task.Id, Attempt: claimed.Task.Attempts, Outcome: &record.ReportTask_Error{Error: cause},
	}
}

// FailedTask returns the report that ends a task with a refusal.
func FailedTask(claimed *record.ClaimedTask, cause error) *record.ReportTask {
	refusal := rules.RefusalOf(cause)
	if found, is := errors.AsType[defect](cause); is { // Its outcome goes to the application, and to no caller.
		refusal.Message = fmt.Sprint("the task has refused, but ", found.detail)
	}
	return &record.ReportTask{
		Id: claimed.Task.Id, Attempt: claimed.Task.Attempts, Outcome: &record.ReportTask_Refusal{Refusal: refusal},
	}
}
