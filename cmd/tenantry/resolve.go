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

// inWorkspace is like verb, for one that works inside the workspace named by --workspace.
func (c *cli) inWorkspace(usage, summary string, run func(workspace uint64, args []string) error) *cobra.Command {
	command := c.verb(user, usage, summary, func(args []string) error {
		workspace, err := c.resolve(c.workspace)
		if err != nil {
			return err
		}
		return run(workspace, args)
	})
	command.Flags().StringVarP(&c.workspace, "workspace", "w", "", "the `WORKSPACE`: its id, its name, or a path like Acme/Sales")
	fromEnvironment(command.Flags(), "workspace")
	return command
}

// onWorkspace is like verb, for one whose first argument is a workspace.
func (c *cli) onWorkspace(who role, usage, summary string, run func(workspace uint64) error) *cobra.Command {
	return c.verb(who, usage, summary, func(args []string) error {
		if len(args) > 0 && strings.TrimSpace(args[0]) == "" {
			return usagef("WORKSPACE is empty")
		}
		workspace, err := c.resolve(optional(args, 0))
		if err != nil {
			return err
		}
		return run(workspace)
	})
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
func unless(err error, reasons ...reason.Reason) error {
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
