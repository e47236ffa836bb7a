package rules

import (
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Monitor is told how an application's commands and tasks fare. It hears of a decision before that is committed, so
// after a failover it may hear of one twice. Its methods must not block.
type Monitor interface {
	// Ran is told of each run of a command, and each attempt at a task.
	Ran(CommandRun)
	// Failed is told of each failure that no caller hears of, by the workspace that lists it.
	Failed(app string, in WorkspaceID, failure *v1.Failure)
}

// CommandRun is one run of a command, or one attempt at a task.
type CommandRun struct {
	App, Name string
	Workspace WorkspaceID
	Origin    v1.CommandOrigin
	Took      time.Duration
	// Err is nil if it has succeeded.
	Err error
	// Defect is what only the operator may learn about an INTERNAL refusal.
	Defect string
	// Trace is that of the decision which has run a command, or nil.
	Trace *record.TraceContext
}
