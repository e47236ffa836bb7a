package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/errfilter"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// branch is a workspace and those below it, as --json prints it.
type branch struct {
	WorkspaceID string `json:"workspaceId,omitempty"`
	Name        string `json:"name"`
	Kind        string `json:"kind"`
	State       string `json:"state"`
	// Closed says that the caller may not list this workspace's children, since rights in a parent give none in a
	// child.
	Closed   bool      `json:"closed,omitempty"`
	Children []*branch `json:"children,omitempty"`
}

func (c *cli) treeCommand() *cobra.Command {
	return c.onWorkspace(user, "tree [WORKSPACE]", "Show a workspace and all below it; by default your profile",
		func(workspace uint64) error {
			tops := []uint64{workspace}
			if workspace == 0 {
				var err error
				tops, err = c.treeTops()
				if err != nil {
					return err
				}
			}
			rows := []row{{"NAME", "ID", "KIND", "STATE"}}
			var forest struct {
				Workspaces []*branch `json:"workspaces"`
			}
			for _, top := range tops {
				found, err := c.api.GetWorkspace(c.ctx, &v1.GetWorkspaceRequest{WorkspaceId: top})
				if err != nil {
					return err
				}
				w := found.Workspace
				trunk := &branch{WorkspaceID: id(top), Name: w.Name, Kind: w.Kind, State: ownerState(top,
					cmp.Or(w.CreateError, w.InitError), w.IsActive)}
				if err := c.grow(trunk, top); err != nil {
					return err
				}
				forest.Workspaces, rows = append(forest.Workspaces, trunk), append(rows, trunk.rows("", "")...)
			}
			return c.showOwn(forest, table(rows...))
		})
}

// treeTops returns the caller's profile; for System, the app's platform workspace and every profile.
func (c *cli) treeTops() ([]uint64, error) {
	if !c.isSystem() {
		self, err := c.api.GetLogin(c.ctx, &v1.GetLoginRequest{})
		return []uint64{self.GetLogin().GetWorkspaceId()}, err
	}
	found, err := c.api.GetApp(c.ctx, &v1.GetAppRequest{Name: c.app})
	if err != nil {
		return nil, err
	}
	tops := []uint64{found.App.PlatformId}
	for login, err := range c.api.Logins(c.ctx, &v1.ListLoginsRequest{App: c.app}) {
		if err != nil {
			return nil, err
		}
		if login.WorkspaceId != 0 {
			tops = append(tops, login.WorkspaceId)
		}
	}
	return tops, nil
}

func (c *cli) grow(parent *branch, workspace uint64) error {
	for child, err := range c.api.Children(c.ctx, &v1.ListChildWorkspacesRequest{ParentId: workspace}) {
		parent.Closed = err != nil
		if parent.Closed {
			return errfilter.Ignore(err, reason.WorkspaceNotFound, reason.WorkspaceNotActive, reason.LevelTooLow)
		}
		twig := &branch{
			WorkspaceID: id(child.WorkspaceId), Name: child.Name, Kind: child.Kind,
			State: ownerState(child.WorkspaceId, child.Error, child.IsActive),
		}
		parent.Children = append(parent.Children, twig)
		if child.WorkspaceId != 0 && child.Error == "" {
			if err := c.grow(twig, child.WorkspaceId); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *branch) rows(lead, below string) []row {
	state := b.State
	if b.Closed {
		state += ", closed to you"
	}
	rows := []row{{lead + b.Name, b.WorkspaceID, b.Kind, state}}
	for i, child := range b.Children {
		if i < len(b.Children)-1 {
			rows = append(rows, child.rows(below+"├─ ", below+"│  ")...)
		} else {
			rows = append(rows, child.rows(below+"└─ ", below+"   ")...)
		}
	}
	return rows
}
