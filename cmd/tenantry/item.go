package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var itemView = view[*v1.Item]{row{"ID", "NAME", "REVISION", "DESCRIPTION"}, func(item *v1.Item) row {
	return row{id(item.Id), item.Name, number(item.Revision), item.Description}
}}

func (c *cli) itemCommands() *cobra.Command {
	return c.noun("item", "Work with the items of a workspace",
		c.createItemCommand(),
		withAlias("get", c.onItem("show ITEM", "Show an item with its data", c.showItem)),
		c.updateItemCommand(),
		c.deleteItemCommand(),
		c.limited(c.inWorkspace("list", "List items, oldest first", func(workspace uint64, _ []string) error {
			return list(c, &v1.ListItemsResponse{}, itemView, c.api.Items(c.ctx, &v1.ListItemsRequest{WorkspaceId: workspace}))
		})))
}

func withAlias(alias string, command *cobra.Command) *cobra.Command {
	command.Aliases = append(command.Aliases, alias)
	return command
}

func (c *cli) onItem(usage, summary string, run func(workspace, item uint64) error) *cobra.Command {
	return c.inWorkspace(usage, summary, func(workspace uint64, args []string) error {
		item, err := parseID("an item", args[0])
		if err != nil {
			return err
		}
		return run(workspace, item)
	})
}

func (c *cli) createItemCommand() *cobra.Command {
	var description, text string
	command := c.inWorkspace("create NAME", "Create an item", func(workspace uint64, args []string) error {
		data, err := readData("data", text)
		if err != nil {
			return err
		}
		created, err := c.api.CreateItem(c.ctx, &v1.CreateItemRequest{WorkspaceId: workspace, Name: args[0], Description: description, Data: data})
		return c.show(created, err, func() string { return itemView.of(created.Item) })
	})
	command.Flags().StringVar(&description, "description", "", "a `TEXT` of up to 255 characters")
	command.Flags().StringVar(&text, "data", "", dataUsage)
	return command
}

func (c *cli) showItem(workspace, itemID uint64) error {
	found, err := c.api.GetItem(c.ctx, &v1.GetItemRequest{WorkspaceId: workspace, ItemId: itemID})
	item := found.GetItem()
	return c.show(found, err, func() string {
		return properties(append([]row{
			{"Id", id(item.Id)}, {"Name", item.Name}, {"Description", item.Description}, {"Data", document(item.Data)}, {"Revision", number(item.Revision)},
		}, auditRows(item.Audit)...)...)
	})
}

// given returns a flag's value, or nil if the flag was left out.
func given[Value string | uint64](flags *pflag.FlagSet, name string, value *Value) *Value {
	if flags.Changed(name) {
		return value
	}
	return nil
}

const expectedRevision = "expected-revision"

func addExpectedRevision(command *cobra.Command, revision *uint64) {
	command.Flags().Uint64Var(revision, expectedRevision, 0, "refuse unless the item is at this `REVISION`")
}

func (c *cli) updateItemCommand() (command *cobra.Command) {
	var name, description, text string
	var revision uint64
	command = c.onItem("update ITEM", "Change the fields that are given, and keep the others", func(workspace, item uint64) error {
		data, err := readData("data", text)
		if err != nil {
			return err
		}
		flags := command.Flags()
		updated, err := c.api.UpdateItem(c.ctx, &v1.UpdateItemRequest{
			WorkspaceId: workspace, ItemId: item, Name: given(flags, "name", &name), Description: given(flags, "description", &description),
			Data: data, ExpectedRevision: given(flags, expectedRevision, &revision),
		})
		return c.show(updated, err, func() string { return itemView.of(updated.Item) })
	})
	command.Flags().StringVar(&name, "name", "", "the new `NAME`")
	command.Flags().StringVar(&description, "description", "", "the new `TEXT`")
	command.Flags().StringVar(&text, "data", "", "replaces the data: "+dataUsage)
	command.MarkFlagsOneRequired("name", "description", "data")
	addExpectedRevision(command, &revision)
	return command
}

func (c *cli) deleteItemCommand() (command *cobra.Command) {
	var revision uint64
	command = c.onItem("delete ITEM", "Delete an item; its history stays", func(workspace, item uint64) error {
		if err := c.confirmIfAttended("Delete item %d?", item); err != nil {
			return err
		}
		response, err := c.api.DeleteItem(c.ctx, &v1.DeleteItemRequest{
			WorkspaceId: workspace, ItemId: item, ExpectedRevision: given(command.Flags(), expectedRevision, &revision),
		})
		return c.done(response, err, "Deleted item %d.", item)
	})
	addExpectedRevision(command, &revision)
	return c.asksFirst(command)
}
