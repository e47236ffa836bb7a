package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var groupView = view[*v1.Group]{row{"NAME", "CREATED", "PERMISSIONS" + ifFilled}, func(g *v1.Group) row {
	return row{g.Name, display.Time(g.Audit.GetCreatedAt()), strings.Join(g.Permissions, ", ")}
}}

func (c *cli) groupCommands() *cobra.Command {
	return c.noun("group", "Manage the groups of a workspace",
		c.inWorkspace("create NAME", "Create a group", func(workspace uint64, args []string) error {
			created, err := c.api.CreateGroup(c.ctx, &v1.CreateGroupRequest{WorkspaceId: workspace, Name: args[0]})
			return c.show(created, err, func() string { return groupView.of(created.Group) })
		}),
		c.asksFirst(c.inWorkspace("delete NAME", "Delete a group and its grants",
			func(workspace uint64, args []string) error {
				if err := c.confirm("Delete the group %s and its grants?", args[0]); err != nil {
					return err
				}
				response, err := c.api.DeleteGroup(c.ctx, &v1.DeleteGroupRequest{WorkspaceId: workspace, Name: args[0]})
				return c.done(response, err, "Deleted the group %s.", args[0])
			})),
		withAlias("add-member",
			c.inWorkspace("add GROUP LOGIN", "Put a member in a group", func(workspace uint64, args []string) error {
				response, err := c.api.AddGroupMember(c.ctx,
					&v1.AddGroupMemberRequest{WorkspaceId: workspace, Group: args[0], Login: args[1]})
				return c.done(response, err, "%s is in %s.", args[1], args[0])
			})),
		withAlias("remove-member", c.asksFirst(c.inWorkspace("remove GROUP LOGIN", "Take a member out of a group",
			func(workspace uint64, args []string) error {
				if err := c.confirm("Take %s out of %s?", args[1], args[0]); err != nil {
					return err
				}
				response, err := c.api.RemoveGroupMember(c.ctx,
					&v1.RemoveGroupMemberRequest{WorkspaceId: workspace, Group: args[0], Login: args[1]})
				return c.done(response, err, "%s is not in %s.", args[1], args[0])
			}))),
		c.groupPermissionsCommand(),
		c.limited(c.inWorkspace("list", "List the groups", func(workspace uint64, _ []string) error {
			return list(c, &v1.ListGroupsResponse{}, groupView,
				c.api.Groups(c.ctx, &v1.ListGroupsRequest{WorkspaceId: workspace}))
		})))
}

func (c *cli) groupPermissionsCommand() *cobra.Command {
	var none bool
	command := c.inWorkspace("permissions GROUP [PERMISSION...]",
		"Show a group's permissions, or replace them with those given", func(workspace uint64, args []string) error {
			switch {
			case none && len(args) > 1:
				return usagef("give either permissions or --none")
			case !none && len(args) == 1:
				return c.showGroup(workspace, args[0])
			}
			stored, err := c.api.SetGroupPermissions(c.ctx, &v1.SetGroupPermissionsRequest{
				WorkspaceId: workspace, Group: args[0], Permissions: splitAtCommas(args[1:]),
			})
			return c.show(stored, err, func() string { return groupView.of(stored.Group) })
		})
	command.Flags().BoolVar(&none, "none", false, "take all of its permissions away")
	return command
}

// splitAtCommas splits arguments that are lists, as tables print them. It keeps an empty argument so that it is
// refused, since it may come from an unset shell variable.
func splitAtCommas(args []string) (words []string) {
	for _, arg := range args {
		words = append(words, strings.Split(strings.TrimSuffix(arg, ","), ",")...)
	}
	return words
}

func (c *cli) showGroup(workspace uint64, name string) error {
	for group, err := range c.api.Groups(c.ctx,
		&v1.ListGroupsRequest{WorkspaceId: workspace, PageSize: rules.MaxPageSize}) {
		if err != nil || rules.Fold(group.Name) == rules.Fold(strings.TrimSpace(name)) {
			return c.show(&v1.SetGroupPermissionsResponse{Group: group}, err,
				func() string { return groupView.of(group) })
		}
	}
	return reason.GroupNotFound.Errorf("there is no group %q: see 'tenantry group list'", name)
}
