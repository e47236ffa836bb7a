package content

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A job is a task, a timer or a failure, as an operator sees it.

var errNoJob = reason.JobNotFound.Errorf("the workspace has no such task, timer or failure, or no longer: inspect it")

// DescribeJobs adds a workspace's timers, tasks, reactions and failures to an answer.
func DescribeJobs(w *access.Workspace, found *v1.InspectActorResponse) {
	tx := w.Tx
	found.Timers, found.ParkedCommands = describeTimers(tx), tx.ParkedCommands()
	found.PendingReactions, found.NextReaction = tx.PendingReactions(), tx.NextReaction().GetCommand()
	tx.RenewBudget()
	for _, stored := range rules.Failures.In(tx, rules.Span{IsDescending: true}) {
		found.Failures = append(found.Failures, stored.Failure)
	}
	tx.RenewBudget()
	tasks, isLive := liveTasks(tx)
	if !isLive {
		return
	}
	found.PendingTasks = tasks.Pending
	for stored := range tasks.all() {
		found.Tasks = append(found.Tasks, stored.Task)
		if len(found.Tasks) == rules.MaxPageSize || tx.IsHalfSpent() {
			break
		}
	}
	tx.RenewBudget()
}

func retryJob(w *access.Workspace, request *v1.RetryJobRequest) (*v1.RetryJobResponse, error) {
	var err error
	switch job := request.Job.(type) {
	case *v1.RetryJobRequest_TaskId:
		err = hastenTask(tasksOf(w), job.TaskId)
	case *v1.RetryJobRequest_Timer:
		err = hastenTimer(w.Tx, job.Timer)
	case *v1.RetryJobRequest_FailureId:
		err = retryFailure(w, job.FailureId)
	}
	return &v1.RetryJobResponse{}, err
}

func hastenTask(tasks taskQueue, id string) error {
	switch stored := tasks.named(id); {
	case stored == nil:
		return errNoJob
	case stored.Task.Running:
		return reason.WrongStatus.Errorf("the task is running now: wait for its attempt, or cancel it")
	case !tasks.w.Tx.HasPassed(stored.Task.DueAt):
		tasks.release(stored)
		tasks.enqueue(stored, tasks.w.Tx.Now)
		tasks.save()
	}
	return nil
}

func hastenTimer(tx *rules.Tx, name string) error {
	timer := rules.Timers.Get(tx, rules.Text(name))
	if timer.GetCommand() == nil {
		return errNoJob
	}
	timer.DueAt = tx.Timestamp()
	setTimer(tx, timer)
	return nil
}

// retryFailure takes a failure off the list, so that it is retried once however often that is asked for.
func retryFailure(w *access.Workspace, id uint64) error {
	tx := w.Tx
	stored := rules.Failures.Get(tx, rules.Number(id))
	if stored == nil {
		return errNoJob
	}
	rules.Failures.Delete(tx, rules.Number(id))
	tx.ActFor(stored.Cause, stored)
	switch again := stored.Again.(type) {
	case *record.StoredFailure_Command:
		again.Command.Spread = 0
		if again.Command.Refusal == nil {
			sendCommand(tx, rules.WorkspaceID(stored.Failure.WorkspaceId), again.Command)
		} else { // It undoes another, and has to see the workspace that has refused that as its sender.
			park(w, rules.WorkspaceID(stored.Sender), again.Command)
			tx.SendUntraced(tx.Self, &record.ResumeParked{Sender: stored.Sender})
		}
	case *record.StoredFailure_Reaction:
		tx.QueueReaction(again.Reaction)
	case *record.StoredFailure_Task:
		tasks := tasksOf(w)
		tasks.start(again.Task)
		tasks.save()
	default:
		return reason.WrongStatus.Errorf("another command has been sent to undo this one, so it cannot be retried: " +
			"have the application send it anew")
	}
	return nil
}

func cancelJob(w *access.Workspace, request *v1.CancelJobRequest) (*v1.CancelJobResponse, error) {
	var existed bool
	switch job := request.Job.(type) {
	case *v1.CancelJobRequest_TaskId:
		existed = cancelTask(tasksOf(w), job.TaskId)
	case *v1.CancelJobRequest_Timer:
		existed = cancelTimer(w.Tx, job.Timer)
	case *v1.CancelJobRequest_FailureId:
		existed = rules.Failures.Has(w.Tx, rules.Number(job.FailureId))
		rules.Failures.Delete(w.Tx, rules.Number(job.FailureId))
	}
	if !existed {
		return nil, errNoJob
	}
	return &v1.CancelJobResponse{}, nil
}

func cancelTask(tasks taskQueue, id string) (existed bool) {
	stored := tasks.named(id)
	if stored == nil {
		return false
	}
	tasks.fail(stored, &record.Refusal{Reason: string(TaskCancelled), Message: "an operator has cancelled it"})
	tasks.save()
	return true
}
