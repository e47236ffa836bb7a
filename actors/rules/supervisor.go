package rules

import (
	"fmt"
	"log/slog"
	"runtime/debug"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
)

// Supervisor runs one of an application's commands. It returns nil once that has returned, and else [ErrPanicked] or
// [ErrBlocked].
type Supervisor func(name string, run func()) error

var (
	// ErrPanicked is the failure of a command that has panicked.
	ErrPanicked = reason.Internal.Errorf("the command has panicked, and has changed nothing; the node's log says why")
	// ErrBlocked means that a command has been given up, and may still be running, or has not been begun for that
	// reason.
	ErrBlocked = reason.Overloaded.Errorf(
		"a command of this workspace is blocked, and nothing was changed: retry shortly, or tell the app's operator")
)

// LongestCommand is how long a command may run before it counts as blocked.
const LongestCommand = time.Second

// RunCommand is for a supervisor's goroutine. It calls ended with nil or [ErrPanicked], also if the command ends the
// goroutine.
func RunCommand(logger func() *slog.Logger, run func(), ended func(error)) {
	outcome := ErrPanicked
	defer func() {
		if cause := recover(); outcome != nil {
			logger().Error("a command has panicked", "cause", cause, "stack", string(debug.Stack()))
		}
		ended(outcome)
	}()
	run()
	outcome = nil
}

// Guarded turns a rule's panic into the failure of one call. A restarted actor would lose the replies that it owes.
func Guarded(rule func() (Decision, error)) (decision Decision, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a rule panicked: %v\n%s", cause, debug.Stack())
		}
	}()
	return rule()
}
