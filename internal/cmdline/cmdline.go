// Package cmdline is what the command shares with programs that embed a node: variables for flags, signals and exit
// statuses.
package cmdline

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

// Exit statuses.
const (
	succeeded  = 0
	failed     = 1
	wrongUsage = 2
)

// UsageError is a mistake in the command line.
type UsageError string

func (e UsageError) Error() string { return string(e) }

// Usagef returns a [UsageError].
func Usagef(format string, args ...any) error { return UsageError(fmt.Sprintf(format, args...)) }

// UntilSignal returns a context that SIGINT or SIGTERM ends. A second signal ends the process at once.
func UntilSignal() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}

// Exit ends the process with the status for an outcome. After wrong usage it points to the help of the command.
func Exit(program, command string, err error) {
	if err == nil {
		os.Exit(succeeded)
	}
	fmt.Fprintf(os.Stderr, "%s: %s\n", program, Escape(err.Error(), true))
	if _, misused := errors.AsType[UsageError](err); misused {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", command)
		os.Exit(wrongUsage)
	}
	os.Exit(failed)
}
