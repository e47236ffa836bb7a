// Tenantry is a tenancy back end: this command runs a node, and calls one.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
)

// Exit statuses.
const (
	succeeded  = 0
	failed     = 1
	wrongUsage = 2
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.

	c := &cli{ctx: ctx}
	command, err := c.root().ExecuteC()
	if err == nil {
		return succeeded
	}
	if _, misused := errors.AsType[usageError](err); misused || !c.started {
		fmt.Fprintf(os.Stderr, "tenantry: %s\nRun '%s --help' for usage.\n", display.Lines(err.Error()), command.CommandPath())
		return wrongUsage
	}
	fmt.Fprintln(os.Stderr, "tenantry:", display.Lines(c.advise(err)))
	return failed
}

// usageError is a mistake in the command line that only the command itself can see.
type usageError string

func (e usageError) Error() string { return string(e) }

func usagef(format string, args ...any) error { return usageError(fmt.Sprintf(format, args...)) }
