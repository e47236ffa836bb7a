package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/actors/appcheck"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) commandCommands() *cobra.Command {
	return c.noun("command", "Call an application's own commands", withAlias("execute", c.runCommand()),
		c.verb(operator, "list", "List an app's commands and tasks, as its nodes have them (System)", c.listCommands))
}

func (c *cli) runCommand() *cobra.Command {
	var text string
	run := c.inWorkspace("run NAME", "Run a command, and print its result as JSON; or with --all, run a migration",
		func(workspace uint64, args []string) error {
			arguments, err := readData(c.ctx, "args", text)
			if err != nil {
				return err
			}
			response, err := c.api.Execute(c.ctx,
				&v1.ExecuteRequest{WorkspaceId: workspace, Command: args[0], Args: arguments})
			return c.done(response, err, "%s", cmp.Or(document(response.GetResult()), "{}"))
		})
	run.Flags().StringVar(&text, "args", "", dataUsage)
	return c.orEverywhere(run, &text)
}

func (c *cli) listCommands([]string) error {
	listed, err := c.api.ListCommands(c.ctx, &v1.ListCommandsRequest{App: c.app})
	if err != nil {
		return err
	}
	noteSilentNodes(listed)
	commandView := view[*v1.CommandDescription]{row{"COMMAND", "KINDS", "CALLED WITH", "READ-ONLY", "NODES"},
		func(command *v1.CommandDescription) row {
			nodes := strings.Join(command.Nodes, ", ")
			if len(command.Nodes) == len(listed.Nodes)+len(listed.SilentNodes) {
				nodes = fmt.Sprint("all ", len(command.Nodes))
			}
			kinds := cmp.Or(strings.Join(command.Kinds, ", "), "every kind")
			return row{command.Name, kinds, appcheck.Access(command), yesNo(command.ReadOnly), nodes}
		}}
	return c.show(listed, nil, func() string { return commandView.of(listed.Commands...) })
}
