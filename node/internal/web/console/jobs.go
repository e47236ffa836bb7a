package console

import (
	"fmt"
	"net/http"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// onJob looks up the task, the timer or the failure that the URL names.
func onJob(r *request, p *actionPage) error {
	actor, err := call[*v1.InspectActorResponse](r, &v1.InspectActorRequest{WorkspaceId: r.number("id")})
	if err != nil {
		return err
	}
	p.Back = fmt.Sprintf("workspace?id=%d&tab=jobs", r.number("id"))
	for _, task := range actor.Tasks {
		if task.Id == r.text("task") {
			p.Target = task.Name
		}
	}
	for _, timer := range actor.Timers {
		if timer.Name == r.text("timer") {
			p.Target = timer.Name
		}
	}
	for _, failure := range actor.Failures {
		if failure.Id == r.number("failure") {
			p.Target = failure.Command
		}
	}
	if p.Target == "" && r.in.Method != http.MethodPost { // A form that is sent again names a job that it has ended.
		return reason.JobNotFound.Errorf("the workspace has no such task, timer or failure, or no longer")
	}
	return nil
}

func retryJob(r *request, _ *actionPage) error {
	retry := &v1.RetryJobRequest{WorkspaceId: r.number("id")}
	switch {
	case r.query.Has("task"):
		retry.Job = &v1.RetryJobRequest_TaskId{TaskId: r.text("task")}
	case r.query.Has("timer"):
		retry.Job = &v1.RetryJobRequest_Timer{Timer: r.text("timer")}
	default:
		retry.Job = &v1.RetryJobRequest_FailureId{FailureId: r.number("failure")}
	}
	return r.do(retry)
}

func cancelJob(r *request, _ *actionPage) error {
	cancel := &v1.CancelJobRequest{WorkspaceId: r.number("id")}
	switch {
	case r.query.Has("task"):
		cancel.Job = &v1.CancelJobRequest_TaskId{TaskId: r.text("task")}
	case r.query.Has("timer"):
		cancel.Job = &v1.CancelJobRequest_Timer{Timer: r.text("timer")}
	default:
		cancel.Job = &v1.CancelJobRequest_FailureId{FailureId: r.number("failure")}
	}
	return r.do(cancel)
}
