package content

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var taskRetry = retry.Policy{First: time.Second, Longest: 5 * time.Minute}

// Why a task has failed, unless it has refused. No call is refused with these.
const (
	TaskExpired   reason.Reason = "TASK_EXPIRED"
	TaskPanicked  reason.Reason = "TASK_PANICKED"
	TaskCancelled reason.Reason = "TASK_CANCELLED"
)

// TaskOutcome is the arguments of the command that takes a task's outcome. Its JSON is part of the storage format.
type TaskOutcome struct {
	ID     string          `json:"id"`
	Args   json.RawMessage `json:"args"`
	Result json.RawMessage `json:"result,omitempty"`
	// Reason is empty after a success.
	Reason  reason.Reason      `json:"reason,omitempty"`
	Message string             `json:"message,omitempty"`
	Code    reason.CommandCode `json:"code,omitempty"`
}

func newTask(id string, spec *CommandSpec, args []byte, cause *record.Person) *record.StoredTask {
	return &record.StoredTask{
		Task: &v1.Task{Id: id, Name: spec.Name}, Args: args, Cause: cause, Lifetime: durationpb.New(spec.Task.Lifetime),
	}
}

// liveTasks reports false for a workspace that is being destroyed, or is gone, and whose tasks go with it.
func liveTasks(tx *rules.Tx) (taskQueue, bool) {
	w := access.Load(tx)
	if w == nil || w.Status() == head.Destroying {
		return taskQueue{}, false
	}
	return tasksOf(w), true
}

func claimTask(tx *rules.Tx, request *record.ClaimTask) (*record.ClaimedTask, error) {
	claimed := new(record.ClaimedTask)
	q, isLive := liveTasks(tx)
	if turn := turnKey(request.TurnAt); rules.TaskTurns.Has(tx, turn) {
		rules.TaskTurns.Delete(tx, turn)
	}
	if !isLive || q.TurnAt != request.TurnAt {
		return claimed, nil
	}
	q.TurnAt = 0
	for _, id := range slices.Sorted(maps.Keys(q.Leases)) {
		if q.Leases[id] <= tx.Now.UnixMicro() {
			q.putOff(q.named(id), "the node that ran it has not reported back")
		}
	}
	if id, due := q.next(); id != "" && due <= tx.Now.UnixMicro() {
		stored := q.named(id)
		if tx.HasPassed(stored.Task.Deadline) {
			q.fail(stored, expiryOf(stored.Task))
		} else {
			q.lease(stored)
			claimed = &record.ClaimedTask{
				Task: stored.Task, App: q.w.Workspace.App, Args: stored.Args, Trace: stored.Trace,
			}
		}
	}
	q.save()
	return claimed, nil
}

func expiryOf(task *v1.Task) *record.Refusal {
	message := "its deadline has passed before it could run"
	if task.Attempts > 0 {
		message = fmt.Sprintf("its deadline has passed after %d attempt(s): %s", task.Attempts, task.LastError)
	}
	return &record.Refusal{Reason: string(TaskExpired), Message: message}
}

func isAttempt(stored *record.StoredTask, attempt uint32) bool {
	return stored.GetTask().GetRunning() && stored.Task.Attempts == attempt
}

func renewTask(tx *rules.Tx, request *record.RenewTask) (*record.TaskLease, error) {
	q, isLive := liveTasks(tx)
	if !isLive || !isAttempt(q.named(request.Id), request.Attempt) {
		return &record.TaskLease{}, nil
	}
	q.renew(request.Id)
	q.save()
	return &record.TaskLease{Holds: true}, nil
}

// reportTask takes a result from any attempt, since the work is done, and an error only from the one that is running.
func reportTask(tx *rules.Tx, report *record.ReportTask) (*record.Allowed, error) {
	q, isLive := liveTasks(tx)
	if !isLive {
		return &record.Allowed{}, nil
	}
	switch stored := q.named(report.Id); {
	case stored != nil && report.GetResult() != nil:
		q.end(stored, TaskOutcome{Result: report.GetResult()})
	case !isAttempt(stored, report.Attempt):
		return &record.Allowed{}, nil
	case report.GetRefusal() != nil:
		q.fail(stored, report.GetRefusal())
	case tx.HasPassed(stored.Task.Deadline):
		stored.Task.LastError = report.GetError()
		q.fail(stored, expiryOf(stored.Task))
	default:
		q.putOff(stored, report.GetError())
	}
	q.save()
	return &record.Allowed{}, nil
}

// putOff queues a running task again. At its deadline it is due at the latest, to be failed.
func (q taskQueue) putOff(stored *record.StoredTask, cause string) {
	q.release(stored)
	stored.Task.LastError = cause
	due := taskRetry.Due(q.w.Tx.Now, stored.Task.Attempts-1)
	q.enqueue(stored, slices.MinFunc([]time.Time{due, stored.Task.Deadline.AsTime()}, time.Time.Compare))
}

func (q taskQueue) fail(stored *record.StoredTask, refusal *record.Refusal) {
	q.end(stored, TaskOutcome{
		Reason: reason.Reason(refusal.Reason), Message: refusal.Message, Code: reason.CommandCode(refusal.Code),
	})
	noteFailure(q.w, stored.Task.Name, v1.CommandOrigin_COMMAND_ORIGIN_TASK, q.w.Tx.Self, refusal,
		&record.StoredFailure{Again: &record.StoredFailure_Task{Task: stored}})
}

// end sends a task's outcome in the commit that removes the task, so that it is sent once. No quota binds it, since
// the task has had its effect.
func (q taskQueue) end(stored *record.StoredTask, outcome TaskOutcome) {
	tx := q.w.Tx
	q.remove(stored)
	outcome.ID, outcome.Args = stored.Task.Id, stored.Args
	args, err := json.Marshal(outcome)
	if err != nil {
		tx.Fail(err)
	}
	tx.ActFor(stored.Cause, stored)
	if tx.Trace == nil { // No attempt has brought it along, as when the deadline has passed.
		tx.ContinueTrace(stored.Trace, stored)
	}
	tx.Send(tx.Self, &record.SentCommand{
		App: q.w.Workspace.App, Name: stored.Task.Name, Args: args,
		Origin: v1.CommandOrigin_COMMAND_ORIGIN_TASK_OUTCOME,
	})
}
