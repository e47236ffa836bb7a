package main

import (
	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/node"
)

func (c *cli) serveCommand() *cobra.Command {
	command := &cobra.Command{Use: "serve", Short: "Run a node", Args: argumentsOf("serve")}
	serve := node.AddFlags(command.Flags(), node.Config{})
	command.RunE = func(*cobra.Command, []string) error {
		c.started = true
		return serve(c.ctx)
	}
	return command
}
