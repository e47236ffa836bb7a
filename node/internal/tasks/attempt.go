package tasks

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	// A lease outlasts two renewals that fail.
	renewalPause = content.TaskLease / 4
	// A function whose context has ended gets this long to return, and say how far it has come.
	returnPatience = 500 * time.Millisecond
)

var (
	errPanicked  = content.TaskPanicked.Errorf("the task has panicked; the node's log says why")
	errLeaseLost = errors.New("it has been cancelled, or given to another node")
	errStopping  = errors.New("the node that ran it was stopped")
)

// attempt is one run of a task's function.
type attempt struct {
	*Runner
	asker     actors.Asker
	workspace rules.WorkspaceID
	claimed   *record.ClaimedTask
}

// run returns once the attempt has been reported. It calls release when the function has returned, which may be later.
func (a attempt) run(release func()) {
	begun, limit := time.Now(), a.Commands.TimeFor(a.claimed, a.Now())
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	stopWatching := context.AfterFunc(a.attempting, func() { cancel(errStopping) })
	defer stopWatching()
	ctx, cancelTimeout := context.WithTimeoutCause(ctx, limit,
		fmt.Errorf("an attempt has not ended within %s", limit.Round(time.Millisecond)))
	defer cancelTimeout()

	ended, span := make(chan *record.ReportTask, 1), a.Tracer.Task(a.claimed, a.workspace)
	go func() {
		defer release()
		a.call(span.ForApplication(ctx), ended)
	}()
	a.attempts.Go(func() { a.renew(ctx, cancel) })
	report := a.await(ctx, ended)
	span.End(errorIn(report))
	a.Monitor.Ran(rules.CommandRun{
		App: a.claimed.App, Name: a.claimed.Task.Name, Workspace: a.workspace, Took: time.Since(begun),
		Origin: v1.CommandOrigin_COMMAND_ORIGIN_TASK, Err: errorIn(report),
	})
	a.send(tracing.With(a.reporting, span), report)
}

// call reports also if the function panics, or ends its goroutine.
func (a attempt) call(ctx context.Context, ended chan<- *record.ReportTask) {
	var report *record.ReportTask
	defer func() {
		if cause := recover(); report == nil {
			a.warn("a task has panicked", slog.Any("cause", cause), slog.String("stack", string(debug.Stack())))
			report = content.FailedTask(a.claimed, errPanicked)
		}
		ended <- report
	}()
	report = a.Commands.Attempt(ctx, a.workspace, a.claimed)
}

func (a attempt) warn(line string, details ...slog.Attr) {
	which := []slog.Attr{slog.String("id", a.claimed.Task.Id), slog.Uint64("workspace", uint64(a.workspace))}
	a.Monitor.Warn(line, a.claimed.App, a.claimed.Task.Name, append(which, details...)...)
}

func (a attempt) await(ctx context.Context, ended <-chan *record.ReportTask) (report *record.ReportTask) {
	select {
	case report = <-ended:
	case <-ctx.Done():
		select {
		case report = <-ended:
		case <-time.After(returnPatience):
			a.warn("a task goes on after its context has ended, and is given up")
			return content.FailedAttempt(a.claimed, context.Cause(ctx).Error())
		}
	}
	if cause := context.Cause(ctx); cause != nil && report.GetError() != "" {
		return content.FailedAttempt(a.claimed, cause.Error()+": "+report.GetError())
	}
	return report
}

// renew keeps the lease until the context ends. While the workspace cannot be reached, the attempt goes on.
func (a attempt) renew(ctx context.Context, cancel context.CancelCauseFunc) {
	renewal := &record.RenewTask{Id: a.claimed.Task.Id, Attempt: a.claimed.Task.Attempts}
	for pause(ctx, renewalPause); ctx.Err() == nil; pause(ctx, renewalPause) {
		if lease, err := actors.Change[*record.TaskLease](ctx, a.asker, a.workspace, renewal); err == nil &&
			!lease.Holds {
			cancel(errLeaseLost)
		}
	}
}

// send tries for as long as the report could spare the task another attempt.
func (a attempt) send(ctx context.Context, report *record.ReportTask) {
	ctx, cancel := context.WithTimeout(ctx, 2*content.TaskLease)
	defer cancel()
	for ; ctx.Err() == nil; pause(ctx, clockLook) {
		if _, err := actors.Change[*record.Allowed](ctx, a.asker, a.workspace, report); err == nil {
			return
		}
	}
}

func errorIn(report *record.ReportTask) error {
	if failed, is := report.Outcome.(*record.ReportTask_Error); is {
		return errors.New(failed.Error)
	}
	return rules.ErrorOf(report.GetRefusal())
}
