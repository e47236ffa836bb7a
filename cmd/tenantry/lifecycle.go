package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type describing interface {
	proto.Message
	GetWorkspace() *v1.WorkspaceDescriptor
}

func (c *cli) showStatus(response describing, err error) error {
	return c.show(response, err, func() string { return statusView.of(response.GetWorkspace()) })
}

func (c *cli) renameWorkspaceCommand() *cobra.Command {
	return c.onWorkspaceWith("rename WORKSPACE NAME", "Give a workspace another name",
		func(workspace uint64, name string) error {
			return c.showStatus(c.api.RenameWorkspace(c.ctx, &v1.RenameWorkspaceRequest{
				WorkspaceId: workspace, Name: name, Wait: true,
			}))
		})
}

func (c *cli) transferCommand() *cobra.Command {
	return c.asksFirst(c.onWorkspaceWith("transfer WORKSPACE LOGIN",
		"Make a member the root; the old root becomes an admin", func(workspace uint64, login string) error {
			if err := c.confirm("Make %s the root of %s, in place of the present one?",
				login, c.nameOf(workspace)); err != nil {
				return err
			}
			moved, err := c.api.TransferRoot(c.ctx,
				&v1.TransferRootRequest{WorkspaceId: workspace, Login: login, Wait: true})
			return c.show(moved, err, func() string { return describeWorkspace(moved.Workspace, nil) })
		}))
}

// nameOf returns a workspace's name and id, for a question that asks for confirmation.
func (c *cli) nameOf(workspace uint64) string {
	if found, err := c.api.GetWorkspace(c.ctx, &v1.GetWorkspaceRequest{WorkspaceId: workspace}); err == nil {
		return fmt.Sprintf("%q (%d)", found.Workspace.Name, workspace)
	}
	return "workspace " + id(workspace)
}

func (c *cli) deactivateCommand() *cobra.Command {
	var recursive, noWait bool
	command := c.onWorkspace(user, "deactivate WORKSPACE",
		"Close a workspace to everyone but System; nothing is erased", func(workspace uint64) error {
			return c.showStatus(c.api.DeactivateWorkspace(c.ctx, &v1.DeactivateWorkspaceRequest{
				WorkspaceId: workspace, Recursive: recursive, Wait: !noWait,
			}))
		})
	command.Flags().BoolVar(&recursive, "recursive", false, "every workspace below it too")
	addNoWait(command, &noWait)
	return command
}

func (c *cli) reactivateCommand() *cobra.Command {
	var recursive, noWait bool
	command := c.onWorkspace(operator, "reactivate WORKSPACE", "Open an inactive workspace again (System)",
		func(workspace uint64) error {
			return c.showStatus(c.api.ReactivateWorkspace(c.ctx, &v1.ReactivateWorkspaceRequest{
				WorkspaceId: workspace, Recursive: recursive, Wait: !noWait,
			}))
		})
	command.Flags().BoolVar(&recursive, "recursive", false,
		"those below it that its recursive deactivation has closed too")
	addNoWait(command, &noWait)
	return command
}

func (c *cli) regenerateCommand() (command *cobra.Command) {
	var start input
	command = c.onWorkspace(operator, "regenerate WORKSPACE",
		"Set a failed workspace up again, with corrected input if given (System)", func(workspace uint64) error {
			data, params, err := start.read(c.ctx)
			if err != nil {
				return err
			}
			again, err := c.api.RegenerateWorkspace(c.ctx, &v1.RegenerateWorkspaceRequest{
				WorkspaceId: workspace, InitData: data,
				TemplateName: given(command.Flags(), "template", &start.template), TemplateParams: params,
				Wait: true,
			})
			return cmp.Or(c.showStatus(again, err),
				errFailed(cmp.Or(again.GetWorkspace().GetCreateError(), again.GetWorkspace().GetInitError())))
		})
	start.addFlags(command)
	return command
}

func errFailed(failure string) error {
	if failure == "" {
		return nil
	}
	return errors.New("the workspace has failed: " + failure)
}

func (c *cli) destroyCommand() *cobra.Command {
	var force, anonymize, noWait bool
	command := c.onWorkspace(user, "destroy WORKSPACE", "Erase a workspace for good", func(workspace uint64) error {
		what := c.nameOf(workspace)
		if force {
			what += " with all that is in it and below it"
		}
		if err := c.confirm("Erase %s, for good?", what); err != nil {
			return err
		}
		response, err := c.api.DestroyWorkspace(c.ctx,
			&v1.DestroyWorkspaceRequest{WorkspaceId: workspace, Force: force, Anonymize: anonymize, Wait: !noWait})
		if noWait {
			return c.done(response, err, "Workspace %d is being destroyed.", workspace)
		}
		return c.done(response, err, "Destroyed workspace %d.", workspace)
	})
	command.Flags().BoolVar(&force, "force", false, "its members, groups, items and every workspace below it too")
	command.Flags().BoolVar(&anonymize, "anonymize", false,
		"for a profile: take the login's name out of all of the app's workspaces too (System)")
	addNoWait(command, &noWait)
	return c.asksFirst(command)
}
