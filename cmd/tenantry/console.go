package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/serverurl"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) consoleCommand() *cobra.Command {
	command := c.verb(operator, "console", "Print a link that signs a browser in to the console, once and within a minute (System)", func([]string) error {
		link, err := c.api.CreateConsoleLink(c.ctx, &v1.CreateConsoleLinkRequest{})
		if err == nil {
			link.Url = cmp.Or(link.Url, serverurl.Join(c.servers[0], link.Path))
		}
		return c.done(link, err, "%s", link.GetUrl())
	})
	c.addCallFlags(command.Flags())
	return command
}
