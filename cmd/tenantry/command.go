package main

import (
	"cmp"

	"github.com/spf13/cobra"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) commandCommands() *cobra.Command {
	var text string
	run := c.inWorkspace("run NAME", "Run a command, and print its result as JSON",
		func(workspace uint64, args []string) error {
			arguments, err := readData("args", text)
			if err != nil {
				return err
			}
			response, err := c.api.Execute(c.ctx,
				&v1.ExecuteRequest{WorkspaceId: workspace, Command: args[0], Args: arguments})
			return c.done(response, err, "%s", cmp.Or(document(response.GetResult()), "{}"))
		})
	run.Flags().StringVar(&text, "args", "", dataUsage)
	return c.noun("command", "Call an application's own commands", withAlias("execute", run))
}
