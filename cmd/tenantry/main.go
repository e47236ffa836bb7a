// Tenantry is a tenancy back end: this command runs a node, and calls one.
package main

import (
	"errors"

	"github.com/tenantry/tenantry/internal/cmdline"
)

func main() {
	c := &cli{ctx: cmdline.UntilSignal()}
	command, err := c.root().ExecuteC()
	switch _, misused := errors.AsType[cmdline.UsageError](err); {
	case err == nil || misused:
	case !c.started:
		err = cmdline.UsageError(err.Error())
	default:
		c.showCodedRefusal(err)
		err = errors.New(c.advise(err))
	}
	cmdline.Exit("tenantry", command.CommandPath(), err)
}

func usagef(format string, args ...any) error { return cmdline.Usagef(format, args...) }
