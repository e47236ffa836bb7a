package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/resolve"
	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const workspaceUsage = "the `WORKSPACE`: its id, its name, or a path like Acme/Sales"

// inWorkspace is like verb, for one that works inside the workspace named by --workspace, else the preferred one.
func (c *cli) inWorkspace(usage, summary string, run func(workspace uint64, args []string) error) *cobra.Command {
	return c.withWorkspaceFlag(c.verb(user, usage, summary, func(args []string) error {
		workspace, err := c.selectedWorkspace()
		if err != nil {
			return err
		}
		return run(workspace, args)
	}))
}

func (c *cli) withWorkspaceFlag(command *cobra.Command) *cobra.Command {
	command.Flags().StringVarP(&c.workspace, "workspace", "w", "",
		workspaceUsage+" (default: the preferred one, or an API key's own)")
	cmdline.FromEnvironment(command.Flags(), "workspace")
	command.PreRunE = refuseEmptyWorkspace
	return command
}

func (c *cli) selectedWorkspace() (uint64, error) {
	workspace, err := c.resolve(c.workspace)
	if err != nil {
		return 0, err
	}
	return c.orPreferred(workspace)
}

func (c *cli) resolve(reference string) (uint64, error) {
	resolver := resolve.Resolver{Client: c.api, IsSystem: c.isSystem, App: c.app}
	if c.saved != nil {
		resolver.SignedIn = c.saved.Client
	}
	return resolver.Workspace(c.ctx, reference)
}

// refuseEmptyWorkspace keeps an unset shell variable from meaning the preferred workspace.
func refuseEmptyWorkspace(command *cobra.Command, _ []string) error {
	if flag := command.Flags().Lookup("workspace"); flag.Changed && strings.TrimSpace(flag.Value.String()) == "" {
		return usagef("WORKSPACE is empty")
	}
	return nil
}

// orPreferred returns the workspace, or the caller's preferred one for 0. For an API key it leaves 0, which the server
// takes for the key's own workspace.
func (c *cli) orPreferred(workspace uint64) (uint64, error) {
	if c.isAPIKey() {
		return workspace, nil
	}
	if workspace == 0 && !c.isSystem() {
		preferred, err := c.api.GetPreferredWorkspace(c.ctx, &v1.GetPreferredWorkspaceRequest{})
		workspace = preferred.GetWorkspaceId()
		if err != nil {
			return 0, err
		}
	}
	if workspace == 0 {
		return 0, reason.NoWorkspaceSelected.Errorf("no workspace is selected")
	}
	return workspace, nil
}

// onWorkspace is like verb, for one whose only argument is a workspace. --workspace may replace the argument, but the
// preferred workspace is never assumed.
func (c *cli) onWorkspace(who role, usage, summary string, run func(workspace uint64) error) *cobra.Command {
	return c.workspaceFirst(who, usage, summary, func(workspace uint64, _ []string) error { return run(workspace) })
}

// onWorkspaceWith is like onWorkspace, for a verb with a second argument.
func (c *cli) onWorkspaceWith(usage, summary string, run func(workspace uint64, argument string) error) *cobra.Command {
	return c.workspaceFirst(user, usage, summary,
		func(workspace uint64, args []string) error { return run(workspace, args[len(args)-1]) })
}

func (c *cli) workspaceFirst(
	who role, usage, summary string, run func(workspace uint64, args []string) error,
) *cobra.Command {
	command := c.verb(who, usage, summary, func(args []string) error {
		workspace, err := c.resolve(c.workspace)
		if err != nil {
			return err
		}
		return run(workspace, args)
	})
	command.Flags().StringVarP(&c.workspace, "workspace", "w", "", workspaceUsage+", in place of the argument")
	command.Args = func(command *cobra.Command, args []string) error {
		if command.Flags().Changed("workspace") {
			args = append([]string{c.workspace}, args...)
		}
		if err := argumentsOf(usage)(command, args); err != nil || len(args) == 0 {
			return err
		}
		return command.Flags().Set("workspace", args[0])
	}
	command.PreRunE = refuseEmptyWorkspace
	return command
}
