package rules

import (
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
