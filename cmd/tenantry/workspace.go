package main

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/internal/cmdline"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	childView = view[*v1.ChildWorkspace]{row{"ID", "NAME", "KIND", "STATE"}, func(w *v1.ChildWorkspace) row {
		return row{id(w.WorkspaceId), w.Name, w.Kind, ownerState(w.WorkspaceId, w.Error, w.IsActive)}
	}}
	joinedView = view[*v1.JoinedWorkspace]{row{"ID", "NAME", "ROLE", "ACTIVE", "EXPIRES"},
		func(w *v1.JoinedWorkspace) row {
			return row{id(w.WorkspaceId), w.Name, display.Enum(w.Role), yesNo(w.IsActive), display.Time(w.ExpiresAt)}
		}}
	statusView = view[*v1.WorkspaceDescriptor]{row{"ID", "NAME", "KIND", "STATUS"},
		func(w *v1.WorkspaceDescriptor) row {
			return row{id(w.WorkspaceId), w.Name, w.Kind, statusOf(w)}
		}}
	summaryView = view[*v1.WorkspaceSummary]{row{"ID", "NAME", "KIND", "STATUS", "PARENT"},
		func(w *v1.WorkspaceSummary) row {
			return row{id(w.WorkspaceId), w.Name, w.Kind, display.Enum(w.Status), id(w.ParentId)}
		}}
)

func statusOf(w *v1.WorkspaceDescriptor) string {
	if w.IsZone {
		return display.Enum(w.Status) + " zone"
	}
	return display.Enum(w.Status)
}

func describeWorkspace(w *v1.WorkspaceDescriptor, data *structpb.Struct) string {
	var part string
	if w.IsPart {
		part = "yes: for the parent's members only, and usable only while the parent is"
	}
	return properties(append([]row{
		{"Id", id(w.WorkspaceId)},
		{"Name", w.Name},
		{"App", w.App},
		{"Kind", w.Kind},
		{"Status", statusOf(w)},
		{"Error", cmp.Or(w.CreateError, w.InitError)},
		{"Root", w.Root},
		{"Parent", id(w.OwnerWorkspaceId)},
		{"Part", part},
		{"Template", w.TemplateName},
		{"Data", document(data)},
	}, auditRows(w.Audit)...)...)
}

func (c *cli) workspaceCommands() *cobra.Command {
	show := c.onWorkspace(user, "show [WORKSPACE]",
		"Show a workspace and its data document; by default the preferred one", c.showWorkspace)
	cmdline.FromEnvironment(show.Flags(), "workspace")
	return c.noun("workspace", "Create workspaces, and take them through their life",
		c.createWorkspaceCommand(),
		c.listWorkspacesCommand(),
		c.searchWorkspacesCommand(),
		show,
		c.treeCommand(),
		c.useCommand(),
		c.updateWorkspaceCommand(),
		c.renameWorkspaceCommand(),
		c.transferCommand(),
		c.deactivateCommand(),
		c.reactivateCommand(),
		c.regenerateCommand(),
		c.destroyCommand(),
		c.usageCommand(),
		c.setQuotasCommand(),
		c.exportCommand(),
		c.importWorkspaceCommand(),
		c.plugCommand(),
		c.unplugCommand())
}

// input is what a workspace starts with.
type input struct {
	data, template string
	params         []string
}

func (in *input) addFlags(command *cobra.Command) {
	command.Flags().StringVar(&in.data, "init-data", "", "the first data document: "+dataUsage)
	command.Flags().StringVar(&in.template, "template", "", "the `NAME` of one of the kind's templates")
	command.Flags().StringArrayVar(&in.params, "param", nil, "`KEY=VALUE` for the template; may be repeated")
}

func (in *input) read(ctx context.Context) (*structpb.Struct, map[string]string, error) {
	params := map[string]string{}
	for _, param := range in.params {
		key, value, isPair := strings.Cut(param, "=")
		if !isPair {
			return nil, nil, usagef("--param %q is not KEY=VALUE", param)
		}
		params[key] = value
	}
	data, err := readData(ctx, "init-data", in.data)
	return data, params, err
}

func (c *cli) createWorkspaceCommand() *cobra.Command {
	request := new(v1.CreateWorkspaceRequest)
	var start input
	var parent string
	var noWait bool
	command := c.verb(user, "create NAME", "Create a workspace, and wait until it is ready",
		func(args []string) (err error) {
			request.App, request.Name, request.TemplateName, request.Wait = c.app, args[0], start.template, !noWait
			request.InitData, request.TemplateParams, err = start.read(c.ctx)
			if err != nil {
				return err
			}
			request.ParentId, err = c.resolve(parent)
			if err != nil {
				return err
			}
			created, err := c.api.CreateWorkspace(c.ctx, request)
			return cmp.Or(c.show(created, err, func() string { return childView.of(created.Child) }),
				errFailed(created.GetChild().GetError()))
		})
	start.addFlags(command)
	command.Flags().StringVar(&parent, "parent", "", "the parent `WORKSPACE` (default: the root's profile)")
	command.Flags().StringVar(&request.Kind, "kind", "", "a `KIND` that the app declares (default sys.Workspace)")
	command.Flags().StringVar(&request.Root, "root", "", "the root's `LOGIN`; System must name one")
	addNoWait(command, &noWait)
	return command
}

func addNoWait(command *cobra.Command, noWait *bool) {
	command.Flags().BoolVar(noWait, "no-wait", false, "return as soon as the flow has begun")
}

func (c *cli) listWorkspacesCommand() *cobra.Command {
	var parent, login string
	var all bool
	command := c.verb(user, "list", "List the workspaces that you are a member of, or the children of one",
		func([]string) error {
			of, err := c.resolve(cmp.Or(parent, login))
			switch {
			case err != nil:
				return err
			case parent != "":
				return list(c, &v1.ListChildWorkspacesResponse{}, childView,
					c.api.Children(c.ctx, &v1.ListChildWorkspacesRequest{ParentId: of}))
			case of == 0 && c.isSystem():
				return usagef("System is a member of nothing: give --login or --parent")
			}
			return list(c, &v1.ListJoinedWorkspacesResponse{}, joinedView,
				c.api.Joined(c.ctx, &v1.ListJoinedWorkspacesRequest{ProfileId: of, IncludeInactive: all}))
		})
	command.Flags().StringVar(&parent, "parent", "", "list the children of this `WORKSPACE`")
	command.Flags().StringVar(&login, "login", "", "list the workspaces of this `LOGIN` (System)")
	command.Flags().BoolVar(&all, "all", false, "include inactive ones")
	command.MarkFlagsMutuallyExclusive("parent", "login")
	return c.limited(command)
}

func (c *cli) searchWorkspacesCommand() *cobra.Command {
	request := new(v1.ListWorkspacesRequest)
	command := c.verb(operator, "search", "List an app's workspaces by name, kind and status (System)",
		func([]string) error {
			request.App = c.app
			return list(c, &v1.ListWorkspacesResponse{}, summaryView, c.api.Workspaces(c.ctx, request))
		})
	command.Flags().StringVar(&request.Prefix, "prefix", "", "only those whose name starts with this `TEXT`")
	command.Flags().BoolVar(&request.IgnoreAccents, "ignore-accents", false, "compare the prefix without accents")
	command.Flags().StringVar(&request.Kind, "kind", "",
		"only those of this `KIND`; profiles are listed only if it is theirs")
	command.Flags().Var((*statusFlag)(&request.Status), "status",
		"only those with this status: "+strings.Join(statusNames(), ", "))
	return c.limited(command)
}

type statusFlag v1.WorkspaceStatus

func (s *statusFlag) Type() string   { return "STATUS" }
func (s *statusFlag) String() string { return display.Enum(v1.WorkspaceStatus(*s)) }

func (s *statusFlag) Set(text string) error {
	const prefix = "WORKSPACE_STATUS_"
	*s = statusFlag(
		v1.WorkspaceStatus_value[prefix+strings.TrimPrefix(strings.ToUpper(strings.TrimSpace(text)), prefix)])
	if *s == 0 {
		return errors.New("use one of " + strings.Join(statusNames(), ", "))
	}
	return nil
}

func statusNames() (names []string) {
	for _, status := range slices.Sorted(maps.Keys(v1.WorkspaceStatus_name))[1:] {
		names = append(names, display.Enum(v1.WorkspaceStatus(status)))
	}
	return names
}

func (c *cli) useCommand() *cobra.Command {
	var none bool
	var login string
	command := c.onWorkspace(user, "use [WORKSPACE]", "Prefer a workspace, "+
		"so that other commands need no --workspace; or show which that is", func(workspace uint64) error {
		profile, err := c.resolve(login)
		switch {
		case err != nil:
			return err
		case none:
			response, err := c.api.SetPreferredWorkspace(c.ctx, &v1.SetPreferredWorkspaceRequest{ProfileId: profile})
			return c.done(response, err, "No workspace is preferred.")
		case workspace != 0:
			response, err := c.api.SetPreferredWorkspace(c.ctx,
				&v1.SetPreferredWorkspaceRequest{ProfileId: profile, WorkspaceId: workspace})
			return c.done(response, err, "Workspace %d is preferred.", workspace)
		}
		found, err := c.api.GetPreferredWorkspace(c.ctx, &v1.GetPreferredWorkspaceRequest{ProfileId: profile})
		return c.done(found, err, "%s", cmp.Or(id(found.GetWorkspaceId()), "none"))
	})
	command.Flags().BoolVar(&none, "none", false, "prefer none")
	command.Flags().StringVar(&login, "login", "", "for this `LOGIN` (System)")
	return command
}

func (c *cli) showWorkspace(workspace uint64) error {
	workspace, err := c.orPreferred(workspace)
	if err != nil {
		return err
	}
	found, err := c.api.GetWorkspace(c.ctx, &v1.GetWorkspaceRequest{WorkspaceId: workspace})
	return c.show(found, err, func() string { return describeWorkspace(found.Workspace, found.Data) })
}

func (c *cli) updateWorkspaceCommand() *cobra.Command {
	var text string
	command := c.onWorkspace(user, "update WORKSPACE", "Replace a workspace's data document",
		func(workspace uint64) error {
			data, err := readData(c.ctx, "data", text)
			if err != nil {
				return err
			}
			updated, err := c.api.UpdateWorkspace(c.ctx, &v1.UpdateWorkspaceRequest{WorkspaceId: workspace, Data: data})
			return c.show(updated, err, func() string { return describeWorkspace(updated.Workspace, updated.Data) })
		})
	command.Flags().StringVar(&text, "data", "", dataUsage)
	cobra.CheckErr(command.MarkFlagRequired("data"))
	return command
}
