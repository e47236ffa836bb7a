package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/when"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var memberView = view[*v1.Subject]{row{"LOGIN", "ROLE", "GROUPS", "EXPIRES", "NAME"}, func(s *v1.Subject) row {
	return row{s.Login, display.Enum(s.Role), strings.Join(s.Groups,
		", "), display.Time(s.ExpiresAt), strings.TrimSpace(s.FirstName + " " + s.LastName)}
}}

func (c *cli) memberCommands() *cobra.Command {
	var adding, updating terms
	var group string
	listing := c.limited(c.inWorkspace("list", "List the members", func(workspace uint64, _ []string) error {
		return list(c, &v1.ListMembersResponse{}, memberView,
			c.api.Members(c.ctx, &v1.ListMembersRequest{WorkspaceId: workspace, Group: group}))
	}))
	listing.Flags().StringVar(&group, "group", "", "only those in this `GROUP`")
	update := updating.addFlags("expires", c.inWorkspace("update LOGIN", "Replace a member's role and expiry",
		func(workspace uint64, args []string) error {
			updated, err := c.api.UpdateMember(c.ctx, &v1.UpdateMemberRequest{
				WorkspaceId: workspace, Login: args[0], Role: updating.chosen(), ExpiresAt: updating.expiry.at,
			})
			return c.show(updated, err, func() string { return memberView.of(updated.Subject) })
		}))
	update.MarkFlagsOneRequired("role", "expires")
	return c.noun("member", "Manage the members of a workspace",
		adding.addFlags("expires",
			c.inWorkspace("add LOGIN", "Make an existing login a member", func(workspace uint64, args []string) error {
				added, err := c.api.AddMember(c.ctx, &v1.AddMemberRequest{
					WorkspaceId: workspace, Login: args[0], Role: adding.chosen(), ExpiresAt: adding.expiry.at,
				})
				return c.show(added, err, func() string { return memberView.of(added.Subject) })
			})),
		update,
		c.removeMemberCommand(),
		c.asksFirst(c.inWorkspace("leave", "Leave a workspace", func(workspace uint64, _ []string) error {
			if err := c.confirmIfAttended("Leave workspace %d?", workspace); err != nil {
				return err
			}
			response, err := c.api.LeaveWorkspace(c.ctx, &v1.LeaveWorkspaceRequest{WorkspaceId: workspace})
			return c.done(response, err, "Left workspace %d.", workspace)
		})),
		listing,
		c.importMembersCommand())
}

func (c *cli) removeMemberCommand() *cobra.Command {
	var recursive bool
	command := c.inWorkspace("remove LOGIN", "Remove a member, with their groups and direct grants",
		func(workspace uint64, args []string) error {
			where := "workspace " + id(workspace)
			if recursive {
				where += " and every workspace below it"
			}
			if err := c.confirm("Remove %s from %s?", args[0], where); err != nil {
				return err
			}
			response, err := c.api.RemoveMember(c.ctx,
				&v1.RemoveMemberRequest{WorkspaceId: workspace, Login: args[0], Recursive: recursive})
			if kept := response.GetKept(); len(kept) > 0 {
				return c.done(response, err, "Removed %s, who is still the root of the workspaces %v.", args[0], kept)
			}
			return c.done(response, err, "Removed %s.", args[0])
		})
	command.Flags().BoolVar(&recursive, "recursive", false,
		"from every workspace below it too, with their grants and invites")
	return c.asksFirst(command)
}

// terms holds the flags that describe a membership.
type terms struct {
	role   roleFlag
	expiry momentFlag
}

func (t *terms) addFlags(expiryFlag string, command *cobra.Command) *cobra.Command {
	command.Flags().Var(&t.role, "role", "admin, read or guest (default: read, or guest with --"+expiryFlag+")")
	command.Flags().Var(&t.expiry, expiryFlag, "when a guest's membership ends: "+momentUsage)
	return command
}

func (t *terms) chosen() v1.Role {
	if t.expiry.at != nil {
		return cmp.Or(v1.Role(t.role), v1.Role_ROLE_GUEST)
	}
	return cmp.Or(v1.Role(t.role), v1.Role_ROLE_READ)
}

type roleFlag v1.Role

func (r *roleFlag) Type() string   { return "ROLE" }
func (r *roleFlag) String() string { return display.Enum(v1.Role(*r)) }

func (r *roleFlag) Set(text string) error {
	role, err := memberfile.ParseRole(text)
	*r = roleFlag(role)
	return err
}

const momentUsage = "a date like 2099-03-25, or a span like 12h or 7d"

type momentFlag struct{ at *timestamppb.Timestamp }

func (m *momentFlag) Type() string   { return "TIME" }
func (m *momentFlag) String() string { return display.Time(m.at) }

func (m *momentFlag) Set(text string) error {
	at, err := when.Later(text, time.Now())
	m.at = timestamppb.New(at)
	return err
}
