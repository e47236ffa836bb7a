package main

import (
	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var groupView = view[*v1.Group]{row{"NAME", "CREATED"}, func(g *v1.Group) row { return row{g.Name, display.Time(g.Audit.GetCreatedAt())} }}

func (c *cli) groupCommands() *cobra.Command {
	return c.noun("group", "Manage the groups of a workspace",
		c.inWorkspace("create NAME", "Create a group", func(workspace uint64, args []string) error {
			created, err := c.api.CreateGroup(c.ctx, &v1.CreateGroupRequest{WorkspaceId: workspace, Name: args[0]})
			return c.show(created, err, func() string { return groupView.of(created.Group) })
		}),
		c.asksFirst(c.inWorkspace("delete NAME", "Delete a group and its grants", func(workspace uint64, args []string) error {
			if err := c.confirm("Delete the group %s and its grants?", args[0]); err != nil {
				return err
			}
			response, err := c.api.DeleteGroup(c.ctx, &v1.DeleteGroupRequest{WorkspaceId: workspace, Name: args[0]})
			return c.done(response, err, "Deleted the group %s.", args[0])
		})),
		withAlias("add-member", c.inWorkspace("add GROUP LOGIN", "Put a member in a group", func(workspace uint64, args []string) error {
			response, err := c.api.AddGroupMember(c.ctx, &v1.AddGroupMemberRequest{WorkspaceId: workspace, Group: args[0], Login: args[1]})
			return c.done(response, err, "%s is in %s.", args[1], args[0])
		})),
		withAlias("remove-member", c.asksFirst(c.inWorkspace("remove GROUP LOGIN", "Take a member out of a group", func(workspace uint64, args []string) error {
			if err := c.confirm("Take %s out of %s?", args[1], args[0]); err != nil {
				return err
			}
			response, err := c.api.RemoveGroupMember(c.ctx, &v1.RemoveGroupMemberRequest{WorkspaceId: workspace, Group: args[0], Login: args[1]})
			return c.done(response, err, "%s is not in %s.", args[1], args[0])
		}))),
		c.limited(c.inWorkspace("list", "List the groups", func(workspace uint64, _ []string) error {
			return list(c, &v1.ListGroupsResponse{}, groupView, c.api.Groups(c.ctx, &v1.ListGroupsRequest{WorkspaceId: workspace}))
		})))
}
