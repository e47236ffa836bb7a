package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/checkfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) accessCommands() *cobra.Command {
	return c.noun("access", "Find out who may do what",
		c.checkAccessCommand(),
		c.withWorkspaceFlag(c.verb(user, "batch FILE", "Answer the checks in CSV or JSON with the columns workspace, "+
			"login and permission; - is standard input", c.checkBatch)))
}

func (c *cli) checkAccessCommand() (command *cobra.Command) {
	var permission string
	command = c.inWorkspace("check [LOGIN]", "Show a login's level and permissions, yours by default, "+
		"and the grant that decides", func(workspace uint64, args []string) error {
		if command.Flags().Changed("permission") && strings.TrimSpace(permission) == "" {
			return usagef("--permission is empty")
		}
		found, err := c.api.CheckAccess(c.ctx,
			&v1.CheckAccessRequest{WorkspaceId: workspace, Login: optional(args, 0), Permission: permission})
		return c.show(found, err, func() string {
			rows := []row{
				{"Level", number(found.Level)}, {"Role", display.Enum(found.Role)}, {"Because", found.Because},
				{"Permissions", strings.Join(found.Permissions, ", ")},
			}
			if permission != "" {
				rows = append(rows, row{"Allowed", yesNo(found.Allowed)})
			}
			return properties(rows...)
		})
	})
	command.Flags().StringVar(&permission, "permission", "", "say whether the login holds this `PERMISSION`")
	return command
}

func (c *cli) checkBatch(args []string) error {
	checks, err := parseFile(c.ctx, args[0], checkfile.Parse)
	if err != nil {
		return err
	}
	var requests []*v1.CheckAccessRequest
	ids := map[string]uint64{}
	for _, check := range checks {
		if _, known := ids[check.Workspace]; !known {
			ids[check.Workspace], err = c.workspaceOf(check)
			if err != nil {
				return fmt.Errorf("%s: row %d: %w", args[0], check.Row, err)
			}
		}
		requests = append(requests, &v1.CheckAccessRequest{
			WorkspaceId: ids[check.Workspace], Login: check.Login, Permission: check.Permission,
		})
	}
	all := new(v1.BatchCheckAccessResponse)
	for batch := range slices.Chunk(requests, fields.MaxChecks) {
		answered, err := c.api.BatchCheckAccess(c.ctx, &v1.BatchCheckAccessRequest{Checks: batch})
		if err != nil {
			return err
		}
		all.Results = append(all.Results, answered.Results...)
	}
	rows := []row{{"WORKSPACE", "LOGIN", "PERMISSION", "ALLOWED", "LEVEL", "ROLE", "REFUSAL"}}
	for i, result := range all.Results {
		asked := requests[i]
		rows = append(rows, row{
			id(asked.WorkspaceId), cmp.Or(asked.Login, "(you)"), asked.Permission, yesNo(result.Allowed),
			number(result.Level), display.Enum(result.Role), result.Reason,
		})
	}
	return c.show(all, nil, func() string { return table(rows...) })
}

// workspaceOf returns a check's workspace. A number is always an id, since looking for a workspace of that name would
// cost a call for each check.
func (c *cli) workspaceOf(check checkfile.Check) (uint64, error) {
	if check.Workspace == "" {
		return c.selectedWorkspace()
	}
	if number, err := strconv.ParseUint(check.Workspace, 10, 64); err == nil {
		return number, nil
	}
	return c.resolve(check.Workspace)
}
