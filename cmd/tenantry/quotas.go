package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/internal/cmdline"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) usageCommand() *cobra.Command {
	command := c.onWorkspace(user, "usage [WORKSPACE]",
		"Show what a workspace uses, beside its quotas; by default the preferred one", func(workspace uint64) error {
			workspace, err := c.orPreferred(workspace)
			if err != nil {
				return err
			}
			found, err := c.api.GetUsage(c.ctx, &v1.GetUsageRequest{WorkspaceId: workspace})
			used, quotas := found.GetUsage(), cmp.Or(found.GetQuotas(), new(v1.WorkspaceQuotas))
			return c.show(found, err, func() string {
				return table(row{"RESOURCE", "USED", "QUOTA"},
					row{"members", number(used.GetMembers()), quotaOr(quotas.Members, "no limit")},
					row{"items", number(used.GetItems()), quotaOr(quotas.Items, "no limit")},
					row{"bytes", number(used.GetBytes()), quotaOr(quotas.Bytes, "no limit")},
					row{"children", number(used.GetChildren()), quotaOr(quotas.Children, "no limit")})
			})
		})
	cmdline.FromEnvironment(command.Flags(), "workspace")
	return command
}

// quotaOr takes the words for a quota that is left out. One of 0 allows none.
func quotaOr[N uint32 | uint64](quota *N, absent string) string {
	if quota == nil {
		return absent
	}
	return number(*quota)
}

func (c *cli) setQuotasCommand() (command *cobra.Command) {
	var members, items, children uint32
	var bytes uint64
	var none bool
	command = c.onWorkspace(operator, "set-quotas WORKSPACE",
		"Replace all of a workspace's own quotas; where one is left out, the app's holds (System)",
		func(workspace uint64) error {
			flags := command.Flags()
			own := &v1.WorkspaceQuotas{
				Members: given(flags, "members", &members), Items: given(flags, "items", &items),
				Bytes: given(flags, "bytes", &bytes), Children: given(flags, "children", &children),
			}
			if flags.Changed("none") && !none {
				return usagef("give the quotas, or --none to take them all away")
			}
			stored, err := c.api.SetQuotas(c.ctx, &v1.SetQuotasRequest{WorkspaceId: workspace, Quotas: own})
			return c.show(stored, err, func() string {
				return table(row{"RESOURCE", "OWN QUOTA"},
					row{"members", quotaOr(own.Members, "not set")}, row{"items", quotaOr(own.Items, "not set")},
					row{"bytes", quotaOr(own.Bytes, "not set")}, row{"children", quotaOr(own.Children, "not set")})
			})
		})
	flags := command.Flags()
	flags.Uint32Var(&members, "members", 0, "at most `N` members and other logins with a grant")
	flags.Uint32Var(&items, "items", 0, "at most `N` items")
	flags.Uint64Var(&bytes, "bytes", 0, "at most `N` bytes of item data")
	flags.Uint32Var(&children, "children", 0, "at most `N` workspaces right below it")
	flags.BoolVar(&none, "none", false, "take all of its own quotas away")
	quotas := []string{"members", "items", "bytes", "children"}
	command.MarkFlagsOneRequired(append(quotas, "none")...)
	for _, quota := range quotas {
		command.MarkFlagsMutuallyExclusive(quota, "none")
	}
	return command
}
