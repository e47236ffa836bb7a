package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const heldTasksAdvice = "Tasks are held, since the cluster that the backup is from may have run them. Find them with " +
	"'tenantry task workspaces', cancel what must not run again, and then run 'tenantry task resume'.\n"

var (
	taskView = view[*v1.Task]{row{"TASK", "NAME", "ATTEMPTS", "NEXT ATTEMPT", "DEADLINE", "LAST ERROR" + ifFilled},
		func(t *v1.Task) row {
			next := display.Time(t.DueAt)
			if t.Running {
				next = "running"
			}
			return row{t.Id, t.Name, number(t.Attempts), next, display.Time(t.Deadline), t.LastError}
		}}
	timerView = view[*v1.Timer]{row{"TIMER", "COMMAND", "TO", "DUE"}, func(t *v1.Timer) row {
		return row{t.Name, t.Command, id(t.ReceiverId), display.Time(t.DueAt)}
	}}
	failureView = view[*v1.Failure]{row{"FAILURE", "COMMAND", "ORIGIN", "IN", "AT", "RETRYABLE", "WHY"},
		func(f *v1.Failure) row {
			why := refusal{reason.Reason(f.Reason), reason.CommandCode(f.Code), f.Message}
			return row{
				id(f.Id), f.Command, display.Enum(f.Origin), id(f.WorkspaceId), display.Time(f.FailedAt),
				yesNo(f.Retryable), why.String(),
			}
		}}
)

// describeJobs returns a table for each sort of job that there is.
func describeJobs(actor *v1.InspectActorResponse) (tables []string) {
	if shown := uint64(len(actor.Tasks)); shown < actor.PendingTasks {
		rest := fmt.Sprintf("These are the first %d of %d tasks.\n", shown, actor.PendingTasks)
		tables = append(tables, taskView.of(actor.Tasks...)+rest)
	} else if shown > 0 {
		tables = append(tables, taskView.of(actor.Tasks...))
	}
	if len(actor.Timers) > 0 {
		tables = append(tables, timerView.of(actor.Timers...))
	}
	if len(actor.Failures) > 0 {
		tables = append(tables, failureView.of(actor.Failures...))
	}
	return tables
}

// job is one task, timer or failure: in words, and as each request names it.
type job struct {
	words  string
	retry  *v1.RetryJobRequest
	cancel *v1.CancelJobRequest
}

// jobSort is tasks, timers or failures.
type jobSort struct {
	noun, argument string
	// retry and cancel sum up those verbs.
	retry, cancel string
	// only leaves out all else of an actor.
	only func(*v1.InspectActorResponse) *v1.InspectActorResponse
	// name has both requests name a job.
	name func(argument string, retry *v1.RetryJobRequest, cancel *v1.CancelJobRequest) error
}

func (c *cli) taskCommands() *cobra.Command {
	return c.jobCommands(jobSort{
		noun: "task", argument: "ID", retry: "End a task's pause", cancel: "Fail a task, and end its attempt",
		only: func(actor *v1.InspectActorResponse) *v1.InspectActorResponse {
			return &v1.InspectActorResponse{Tasks: actor.Tasks, PendingTasks: actor.PendingTasks}
		},
		name: func(id string, retry *v1.RetryJobRequest, cancel *v1.CancelJobRequest) error {
			retry.Job, cancel.Job = &v1.RetryJobRequest_TaskId{TaskId: id}, &v1.CancelJobRequest_TaskId{TaskId: id}
			return nil
		},
	}, c.verb(operator, "resume", "Let a cluster that has been restored from a backup run tasks", func([]string) error {
		resumed, err := c.api.ResumeTasks(c.ctx, &v1.ResumeTasksRequest{})
		return c.done(resumed, err, "Tasks are not held any longer.")
	}))
}

func (c *cli) timerCommands() *cobra.Command {
	return c.jobCommands(jobSort{
		noun: "timer", argument: "NAME", retry: "Fire a timer now", cancel: "Drop a timer",
		only: func(actor *v1.InspectActorResponse) *v1.InspectActorResponse {
			return &v1.InspectActorResponse{Timers: actor.Timers}
		},
		name: func(name string, retry *v1.RetryJobRequest, cancel *v1.CancelJobRequest) error {
			retry.Job, cancel.Job = &v1.RetryJobRequest_Timer{Timer: name}, &v1.CancelJobRequest_Timer{Timer: name}
			return nil
		},
	})
}

func (c *cli) failureCommands() *cobra.Command {
	return c.jobCommands(jobSort{
		noun: "failure", argument: "ID", retry: "Run what has failed again, and take it off the list",
		cancel: "Take a failure off the list, so that it cannot be retried",
		only: func(actor *v1.InspectActorResponse) *v1.InspectActorResponse {
			return &v1.InspectActorResponse{Failures: actor.Failures}
		},
		name: func(text string, retry *v1.RetryJobRequest, cancel *v1.CancelJobRequest) error {
			id, err := parseID("a failure", text)
			retry.Job = &v1.RetryJobRequest_FailureId{FailureId: id}
			cancel.Job = &v1.CancelJobRequest_FailureId{FailureId: id}
			return err
		},
	})
}

func (c *cli) jobCommands(sort jobSort, others ...*cobra.Command) *cobra.Command {
	onJob := func(verb, summary string, run func(job) error) *cobra.Command {
		return c.inNamedWorkspace(verb+" "+sort.argument, summary, func(workspace uint64, args []string) error {
			retry, cancel := &v1.RetryJobRequest{WorkspaceId: workspace}, &v1.CancelJobRequest{WorkspaceId: workspace}
			if err := sort.name(args[0], retry, cancel); err != nil {
				return err
			}
			return run(job{fmt.Sprintf("the %s %s of workspace %d", sort.noun, args[0], workspace), retry, cancel})
		})
	}
	verbs := []*cobra.Command{
		c.inNamedWorkspace("list", "List a workspace's "+sort.noun+"s", func(workspace uint64, _ []string) error {
			jobs, err := c.jobsOf(workspace, sort)
			return c.show(jobs, err, func() string {
				if tables := describeJobs(jobs); len(tables) > 0 {
					return strings.Join(tables, "")
				}
				return fmt.Sprintf("It has no %s.\n", sort.noun)
			})
		}),
		c.limited(c.verb(operator, "workspaces", "List an app's workspaces that have "+sort.noun+"s, by asking each",
			func([]string) error { return c.listWorkspacesWith(sort) })),
		onJob("retry", sort.retry, func(named job) error {
			retried, err := c.api.RetryJob(c.ctx, named.retry)
			return c.done(retried, err, "Made %s due now.", named.words)
		}),
		c.asksFirst(onJob("cancel", sort.cancel, func(named job) error {
			if err := c.confirm("Cancel %s?", named.words); err != nil {
				return err
			}
			cancelled, err := c.api.CancelJob(c.ctx, named.cancel)
			return c.done(cancelled, err, "Cancelled %s.", named.words)
		})),
	}
	return c.noun(sort.noun, "See, retry and cancel "+sort.noun+"s (System)", append(verbs, others...)...)
}

// inNamedWorkspace is like inWorkspace, for the operator, who prefers none.
func (c *cli) inNamedWorkspace(usage, summary string, run func(workspace uint64, args []string) error) *cobra.Command {
	command := c.verb(operator, usage, summary, func(args []string) error {
		if strings.TrimSpace(c.workspace) == "" {
			return usagef("name the workspace with --workspace")
		}
		workspace, err := c.resolve(c.workspace)
		if err != nil {
			return err
		}
		return run(workspace, args)
	})
	command.Flags().StringVarP(&c.workspace, "workspace", "w", "", workspaceUsage)
	cmdline.FromEnvironment(command.Flags(), "workspace")
	return command
}

func (c *cli) jobsOf(workspace uint64, sort jobSort) (*v1.InspectActorResponse, error) {
	actor, err := c.api.InspectActor(c.ctx, &v1.InspectActorRequest{WorkspaceId: workspace})
	switch {
	case err != nil:
		return nil, err
	case actor.Workspace == nil && actor.Diagnosis != "":
		return nil, fmt.Errorf("the %ss of workspace %d cannot be read now: %s", sort.noun, workspace, actor.Diagnosis)
	}
	return sort.only(actor), nil
}

// listWorkspacesWith names one that cannot be asked, and goes on.
func (c *cli) listWorkspacesWith(sort jobSort) error {
	unread := 0
	err := list(c, &v1.ListWorkspacesResponse{}, summaryView, func(yield func(*v1.WorkspaceSummary, error) bool) {
		for _, kind := range []string{"", record.KindUserProfile, record.KindDeviceProfile} {
			for workspace, err := range c.api.Workspaces(c.ctx, &v1.ListWorkspacesRequest{App: c.app, Kind: kind}) {
				if err != nil || c.ctx.Err() != nil {
					yield(nil, cmp.Or(err, c.ctx.Err()))
					return
				}
				jobs, err := c.jobsOf(workspace.WorkspaceId, sort)
				if err != nil {
					unread++
					note("Workspace %d: %v", workspace.WorkspaceId, err)
				} else if len(describeJobs(jobs)) > 0 && !yield(workspace, nil) {
					return
				}
			}
		}
	})
	if err == nil && unread > 0 {
		return fmt.Errorf("the list is incomplete: %d workspace(s) could not be asked", unread)
	}
	return err
}
