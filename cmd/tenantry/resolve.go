package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

const workspaceUsage = "the `WORKSPACE`: its id, its name, or a path like Acme/Sales"

// inWorkspace is like verb, for one that works inside the workspace named by --workspace, else the preferred one.
func (c *cli) inWorkspace(usage, summary string, run func(workspace uint64, args []string) error) *cobra.Command {
	command := c.verb(user, usage, summary, func(args []string) error {
		workspace, err := c.resolve(c.workspace)
		if err == nil {
			workspace, err = c.orPreferred(workspace)
		}
		if err != nil {
			return err
		}
		return run(workspace, args)
	})
	command.Flags().StringVarP(&c.workspace, "workspace", "w", "", workspaceUsage+" (default: the preferred one)")
	fromEnvironment(command.Flags(), "workspace")
	command.PreRunE = refuseEmptyWorkspace
	return command
}

// refuseEmptyWorkspace keeps an unset shell variable from meaning the preferred workspace.
func refuseEmptyWorkspace(command *cobra.Command, _ []string) error {
	if flag := command.Flags().Lookup("workspace"); flag.Changed && strings.TrimSpace(flag.Value.String()) == "" {
		return usagef("WORKSPACE is empty")
	}
	return nil
}

func (c *cli) orPreferred(workspace uint64) (uint64, error) {
	if workspace == 0 && !c.isSystem() {
		preferred, err := c.api.GetPreferredWorkspace(c.ctx, &v1.GetPreferredWorkspaceRequest{})
		if workspace = preferred.GetWorkspaceId(); err != nil {
			return 0, err
		}
	}
	if workspace == 0 {
		return 0, reason.NoWorkspaceSelected.Errorf("no workspace is selected")
	}
	return workspace, nil
}

// onWorkspace is like verb, for one whose only argument is a workspace. --workspace may stand for it, but no default does.
func (c *cli) onWorkspace(who role, usage, summary string, run func(workspace uint64) error) *cobra.Command {
	command := c.verb(who, usage, summary, func([]string) error {
		workspace, err := c.resolve(c.workspace)
		if err != nil {
			return err
		}
		return run(workspace)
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

// resolve finds the workspace that a person means. A number is an id, unless only a name fits it.
func (c *cli) resolve(reference string) (uint64, error) {
	if reference = strings.TrimSpace(reference); reference == "" {
		return 0, nil
	}
	number, err := strconv.ParseUint(reference, 10, 64)
	isNumber := err == nil && number != 0
	if isNumber {
		if _, err := c.api.GetWorkspace(c.ctx, &v1.GetWorkspaceRequest{WorkspaceId: number}); !errors.Is(err, reason.WorkspaceNotFound) {
			return number, nil
		}
	}
	found, err := c.resolvePath(reference)
	switch {
	case found != 0:
		return found, nil
	case isNumber:
		return number, nil
	case err != nil:
		return 0, err
	case c.isSystem():
		return 0, reason.WorkspaceNotFound.Errorf("there is no workspace %q: System names one by its id, or by a path like ann@example.com/Acme", reference)
	}
	return 0, reason.WorkspaceNotFound.Errorf("you have no workspace named %q: see 'tenantry workspace list --all'", reference)
}

// resolvePath tries the whole as a name first, since a name may hold slashes. It returns 0 if nothing fits.
func (c *cli) resolvePath(path string) (uint64, error) {
	if found, err := c.resolveName(path); found != 0 || err != nil {
		return found, err
	}
	for cut := strings.LastIndex(path, "/"); cut > 0; cut = strings.LastIndex(path[:cut], "/") {
		parent, err := c.resolvePath(path[:cut])
		if err != nil {
			return 0, err
		}
		if parent != 0 {
			return c.resolveChild(c.api, parent, path[cut+1:])
		}
	}
	return 0, nil
}

func (c *cli) resolveName(name string) (uint64, error) {
	if !c.isSystem() {
		return c.resolveOwn(c.api, name)
	}
	// An operator at a laptop is usually signed in too, and means a workspace of their own.
	if c.saved != nil {
		found, err := c.resolveOwn(c.saved.resume(c.anonymous), name)
		if found != 0 || (err != nil && !errors.Is(err, reason.TokenInvalid)) {
			return found, err
		}
	}
	return c.resolveProfile(c.api, name)
}

func (c *cli) resolveOwn(as *client.Client, name string) (uint64, error) {
	var matches []string
	var found uint64
	for joined, err := range as.Joined(c.ctx, &v1.ListJoinedWorkspacesRequest{IncludeInactive: true, PageSize: rules.MaxPageSize}) {
		if err != nil {
			return 0, err
		}
		if rules.Fold(joined.Name) == rules.Fold(strings.TrimSpace(name)) {
			found, matches = joined.WorkspaceId, append(matches, id(joined.WorkspaceId))
		}
	}
	switch len(matches) {
	case 0: // A failed workspace is in no JoinedWorkspace record.
		if found, err := c.resolveChild(as, 0, name); found != 0 || err != nil {
			return found, err
		}
		return c.resolveProfile(as, name)
	case 1:
		return found, nil
	}
	return 0, fmt.Errorf("%d of your workspaces are named %q: use one of the ids %s", len(matches), name, strings.Join(matches, ", "))
}

func (c *cli) resolveChild(as *client.Client, parent uint64, name string) (uint64, error) {
	found, err := as.GetChildWorkspace(c.ctx, &v1.GetChildWorkspaceRequest{ParentId: parent, Name: name, Wait: true})
	return found.GetChild().GetWorkspaceId(), unless(err, reason.WorkspaceNotFound, reason.InvalidField)
}

func (c *cli) resolveProfile(as *client.Client, login string) (uint64, error) {
	found, err := as.GetLogin(c.ctx, &v1.GetLoginRequest{App: c.app, Login: login})
	return found.GetLogin().GetWorkspaceId(), unless(err, reason.LoginNotFound, reason.InvalidField, reason.SystemOnly)
}

// unless returns err, unless it has one of the reasons.
func unless(err error, reasons ...error) error {
	for _, harmless := range reasons {
		if errors.Is(err, harmless) {
			return nil
		}
	}
	return err
}

func (c *cli) isSystem() bool {
	token, _ := c.api.Token(c.ctx)
	return strings.HasPrefix(token, node.SystemTokenPrefix)
}
