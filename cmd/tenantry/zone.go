package main

import (
	"github.com/spf13/cobra"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) zoneCommands() *cobra.Command {
	var noWait bool
	create := c.verb(user, "create NAME", "Create a zone: members and groups without an ACL or a root",
		func(args []string) error {
			created, err := c.api.CreateZone(c.ctx, &v1.CreateZoneRequest{App: c.app, Name: args[0], Wait: !noWait})
			return c.show(created, err, func() string { return childView.of(created.Child) })
		})
	addNoWait(create, &noWait)
	return c.noun("zone", "Prepare an organisation before handing it over (platform administrators)", create,
		c.plugCommand(), c.unplugCommand())
}

func (c *cli) plugCommand() *cobra.Command {
	var root string
	command := c.onWorkspace(user, "plug WORKSPACE", "Make a zone a workspace, with an ACL and Administrators",
		func(workspace uint64) error {
			return c.showStatus(c.api.PlugWorkspace(c.ctx,
				&v1.PlugWorkspaceRequest{WorkspaceId: workspace, Root: root}))
		})
	command.Flags().StringVar(&root, "root", "", "the root's `LOGIN`; System must name one for the first plug")
	return command
}

func (c *cli) unplugCommand() *cobra.Command {
	return c.asksFirst(c.onWorkspace(user, "unplug WORKSPACE",
		"Make a workspace a zone: its ACL and Administrators are dropped", func(workspace uint64) error {
			if err := c.confirmIfAttended("Drop the ACL and the Administrators of workspace %d?",
				workspace); err != nil {
				return err
			}
			return c.showStatus(c.api.UnplugWorkspace(c.ctx, &v1.UnplugWorkspaceRequest{WorkspaceId: workspace}))
		}))
}
