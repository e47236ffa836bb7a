package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var inviteView = view[*v1.Invite]{row{"ID", "LOGIN", "ROLE", "GROUPS", "STATE", "EXPIRES", "MAIL"},
	func(i *v1.Invite) row {
		return row{id(i.Id), i.Login, display.Enum(i.Role), strings.Join(i.Groups,
			", "), display.Enum(i.State), display.Time(i.ExpiresAt), mailOf(i)}
	}}

var ownInviteView = view[*v1.Invite]{row{"WORKSPACE", "NAME", "ROLE", "FROM", "EXPIRES"}, func(i *v1.Invite) row {
	return row{
		id(i.WorkspaceId), i.WorkspaceName, display.Enum(i.Role), i.Audit.GetCreatedBy(), display.Time(i.ExpiresAt),
	}
}}

func mailOf(invite *v1.Invite) string {
	switch {
	case invite.Mail <= v1.MailState_MAIL_STATE_NONE:
		return ""
	case invite.MailError != "":
		return display.Enum(invite.Mail) + ": " + invite.MailError
	}
	return display.Enum(invite.Mail)
}

func (c *cli) inviteCommands() *cobra.Command {
	return c.noun("invite", "Invite logins to a workspace, and answer invites",
		c.createInviteCommand(),
		c.inWorkspace("accept [CODE]", "Accept your invite to the workspace with the given id; "+
			"a verified login needs no code", func(workspace uint64, args []string) error {
			joined, err := c.api.AcceptInvite(c.ctx,
				&v1.AcceptInviteRequest{WorkspaceId: workspace, Code: optional(args, 0)})
			return c.show(joined, err, func() string { return memberView.of(joined.Subject) })
		}),
		c.inWorkspace("decline [CODE]", "Decline it", func(workspace uint64, args []string) error {
			response, err := c.api.DeclineInvite(c.ctx,
				&v1.DeclineInviteRequest{WorkspaceId: workspace, Code: optional(args, 0)})
			return c.done(response, err, "Declined the invite.")
		}),
		c.inWorkspace("cancel INVITE", "Cancel a pending invite, by its id",
			func(workspace uint64, args []string) error {
				invite, err := parseID("an invite", args[0])
				if err != nil {
					return err
				}
				response, err := c.api.CancelInvite(c.ctx,
					&v1.CancelInviteRequest{WorkspaceId: workspace, InviteId: invite})
				return c.done(response, err, "Cancelled invite %d.", invite)
			}),
		c.inWorkspace("show INVITE", "Show an invite, by its id", func(workspace uint64, args []string) error {
			invite, err := parseID("an invite", args[0])
			if err != nil {
				return err
			}
			found, err := c.api.GetInvite(c.ctx, &v1.GetInviteRequest{WorkspaceId: workspace, InviteId: invite})
			return c.show(found, err, func() string { return inviteView.of(found.Invite) })
		}),
		c.limited(c.verb(user, "mine", "List the pending invites to your address, which must be verified",
			func([]string) error {
				return list(c, &v1.ListMyInvitesResponse{}, ownInviteView,
					c.api.MyInvites(c.ctx, &v1.ListMyInvitesRequest{}))
			})),
		c.limited(c.inWorkspace("list", "List invites in every state", func(workspace uint64, _ []string) error {
			return list(c, &v1.ListInvitesResponse{}, inviteView,
				c.api.Invites(c.ctx, &v1.ListInvitesRequest{WorkspaceId: workspace}))
		})))
}

func (c *cli) createInviteCommand() *cobra.Command {
	var offered terms
	var expiry momentFlag
	var groups []string
	var skipMail bool
	command := c.inWorkspace("create LOGIN", "Invite a login, which need not exist yet, and print the code",
		func(workspace uint64, args []string) error {
			created, err := c.api.CreateInvite(c.ctx, &v1.CreateInviteRequest{
				WorkspaceId: workspace, Login: args[0], Role: offered.chosen(), Groups: groups,
				GuestExpiresAt: offered.expiry.at, ExpiresAt: expiry.at, SkipMail: skipMail,
			})
			return c.show(created, err, func() string {
				return fmt.Sprintf("%s\nThey join with: tenantry invite accept %s --workspace %d\n",
					inviteView.of(created.Invite), created.Code, workspace)
			})
		})
	command.Flags().StringArrayVar(&groups, "group", nil, "a `GROUP` to join; may be repeated")
	command.Flags().Var(&expiry, "expires", "when the invite ends: "+momentUsage+" (default 7d)")
	command.Flags().BoolVar(&skipMail, "skip-mail", false, "send no mail: you pass the code on")
	return offered.addFlags("guest-expires", command)
}
