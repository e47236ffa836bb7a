package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/tstypes"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) appTypesCommand() *cobra.Command {
	var kind string
	command := c.verb(operator, "types [NAME]", "Write the TypeScript types of an app's commands and collections",
		func(args []string) error {
			app, listed, err := c.appWithCommands(optional(args, 0))
			if err != nil {
				return err
			}
			noteSilentNodes(listed)
			types, err := tstypes.File(app, listed.Commands, kind)
			if err != nil {
				return err
			}
			return c.showOwn(map[string]string{"types": types}, types)
		})
	command.Flags().StringVar(&kind, "kind", "", "only the commands and collections of this `KIND`")
	return command
}

func (c *cli) appWithCommands(name string) (*v1.App, *v1.ListCommandsResponse, error) {
	found, err := c.api.GetApp(c.ctx, &v1.GetAppRequest{Name: cmp.Or(name, c.app)})
	if err != nil {
		return nil, nil, err
	}
	listed, err := c.api.ListCommands(c.ctx, &v1.ListCommandsRequest{App: found.App.Name})
	return found.App, listed, err
}

func noteSilentNodes(listed *v1.ListCommandsResponse) {
	if len(listed.SilentNodes) > 0 {
		note("These nodes have not answered, and may have other commands: %s.", strings.Join(listed.SilentNodes, ", "))
	}
}
