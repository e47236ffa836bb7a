package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/yamlfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var itemView = view[*v1.Item]{row{"ID", "NAME", "REVISION", "DESCRIPTION", "COLLECTION" + ifFilled, "KEY" + ifFilled},
	func(item *v1.Item) row {
		return row{id(item.Id), item.Name, number(item.Revision), item.Description, item.Collection, item.Key}
	}}

func (c *cli) itemCommands() *cobra.Command {
	return c.noun("item", "Work with the items of a workspace",
		c.createItemCommand(),
		withAlias("get", c.onItem("show [ITEM]", "Show an item with its data", c.showItem)),
		c.updateItemCommand(),
		c.deleteItemCommand(),
		c.inWorkspace("change FILE", "Make up to 100 changes from YAML or JSON, all or none; - is standard input",
			c.changeItems),
		c.listItemsCommand(),
		c.queryItemsCommand(),
		c.countItemsCommand())
}

func withAlias(alias string, command *cobra.Command) *cobra.Command {
	command.Aliases = append(command.Aliases, alias)
	return command
}

// itemName is an item's id, or else its collection and its key.
type itemName struct {
	id              uint64
	collection, key string
}

func (n itemName) String() string {
	if n.id == 0 {
		return fmt.Sprintf("%q of %s", n.key, n.collection)
	}
	return id(n.id)
}

func (c *cli) onItem(usage, summary string, run func(workspace uint64, item itemName) error) *cobra.Command {
	var item itemName
	command := c.inWorkspace(usage, summary, func(workspace uint64, args []string) (err error) {
		if len(args) > 0 {
			item.id, err = parseID("an item", args[0])
			if err != nil {
				return err
			}
		}
		return run(workspace, item)
	})
	command.Args = cobra.MatchAll(command.Args, func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) > 0 && item != itemName{}:
			return errors.New("give either ITEM, or --collection and --key")
		case len(args) == 0 && (item.collection == "" || item.key == ""):
			return errors.New("ITEM is missing: give its id, or --collection and --key")
		}
		return nil
	})
	command.Flags().StringVar(&item.collection, "collection", "",
		"the item's `COLLECTION`; with --key, in place of its id")
	command.Flags().StringVar(&item.key, "key", "", "the item's `KEY`")
	return command
}

func (c *cli) createItemCommand() *cobra.Command {
	var text string
	request := new(v1.CreateItemRequest)
	command := c.inWorkspace("create [NAME]", "Create an item; with --key, that is its name by default",
		func(workspace uint64, args []string) (err error) {
			request.Data, err = readData(c.ctx, "data", text)
			if err != nil {
				return err
			}
			request.WorkspaceId, request.Name = workspace, optional(args, 0)
			created, err := c.api.CreateItem(c.ctx, request)
			return c.show(created, err, func() string { return itemView.of(created.Item) })
		})
	command.Args = cobra.MatchAll(command.Args, func(_ *cobra.Command, args []string) error {
		if len(args) == 0 && request.Key == "" {
			return errors.New("NAME is missing")
		}
		return nil
	})
	command.Flags().StringVar(&request.Description, "description", "", "a `TEXT` of up to 255 characters")
	command.Flags().StringVar(&text, "data", "", dataUsage)
	command.Flags().StringVar(&request.Collection, "collection", "", "put it in this `COLLECTION`, for good")
	command.Flags().StringVar(&request.Key, "key", "", "a `KEY` that is unique in the collection")
	return command
}

func (c *cli) listItemsCommand() *cobra.Command {
	request := new(v1.ListItemsRequest)
	command := c.inWorkspace("list", "List items, oldest first, or those of a collection in order of key",
		func(workspace uint64, _ []string) error {
			request.WorkspaceId = workspace
			return list(c, &v1.ListItemsResponse{}, itemView, c.api.Items(c.ctx, request))
		})
	command.Flags().StringVar(&request.Collection, "collection", "", "only those in this `COLLECTION`")
	command.Flags().StringVar(&request.KeyPrefix, "key-prefix", "",
		"only those of the collection whose key starts with this `TEXT`")
	return c.limited(command)
}

func (c *cli) showItem(workspace uint64, name itemName) error {
	found, err := c.api.GetItem(c.ctx,
		&v1.GetItemRequest{WorkspaceId: workspace, ItemId: name.id, Collection: name.collection, Key: name.key})
	item := found.GetItem()
	return c.show(found, err, func() string {
		return properties(append([]row{
			{"Id", id(item.Id)}, {"Name", item.Name}, {"Collection", item.Collection}, {"Key", item.Key},
			{"Description", item.Description}, {"Data", document(item.Data)}, {"Revision", number(item.Revision)},
		}, auditRows(item.Audit)...)...)
	})
}

func (c *cli) changeItems(workspace uint64, args []string) error {
	text, err := readUnicode(c.ctx, args[0])
	if err != nil {
		return err
	}
	request, err := yamlfile.ParseChanges(text)
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	request.WorkspaceId = cmp.Or(request.WorkspaceId, workspace)
	if workspace != 0 && request.WorkspaceId != workspace {
		return fmt.Errorf("%s is for workspace %d, not %d: give that with --workspace, or take workspaceId out",
			args[0], request.WorkspaceId, workspace)
	}
	changed, err := c.api.ChangeItems(c.ctx, request)
	return c.show(changed, err, func() string {
		summary := fmt.Sprintf("Made %d change(s).\n", len(request.Changes))
		if len(changed.Items) == 0 {
			return summary
		}
		return itemView.of(changed.Items...) + "\n" + summary
	})
}

// given returns a flag's value, or nil if the flag was left out.
func given[Value string | uint32 | uint64](flags *pflag.FlagSet, name string, value *Value) *Value {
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
	var merge bool
	command = c.onItem("update [ITEM]", "Change the fields that are given, and keep the others",
		func(workspace uint64, item itemName) error {
			data, err := readData(c.ctx, "data", text)
			if err != nil {
				return err
			}
			flags := command.Flags()
			updated, err := c.api.UpdateItem(c.ctx, &v1.UpdateItemRequest{
				WorkspaceId: workspace, ItemId: item.id, Collection: item.collection, Key: item.key,
				Name: given(flags, "name", &name), Description: given(flags, "description", &description),
				Data: data, Merge: merge, ExpectedRevision: given(flags, expectedRevision, &revision),
			})
			return c.show(updated, err, func() string { return itemView.of(updated.Item) })
		})
	command.Flags().StringVar(&name, "name", "", "the new `NAME`")
	command.Flags().StringVar(&description, "description", "", "the new `TEXT`")
	command.Flags().StringVar(&text, "data", "", "replaces the data: "+dataUsage)
	command.Flags().BoolVar(&merge, "merge", false,
		"merge --data into the item's data: other fields stay, and null removes one")
	command.Args = cobra.MatchAll(command.Args, func(*cobra.Command, []string) error {
		if merge && text == "" {
			return errors.New("--merge needs --data")
		}
		return nil
	})
	command.MarkFlagsOneRequired("name", "description", "data")
	addExpectedRevision(command, &revision)
	return command
}

func (c *cli) deleteItemCommand() (command *cobra.Command) {
	var revision uint64
	var erase bool
	command = c.onItem("delete [ITEM]", "Delete an item; its history stays, unless it is erased",
		func(workspace uint64, item itemName) error {
			confirm, question, outcome := c.confirmIfAttended, "Delete item %s?", "Deleted item %s."
			if erase {
				confirm, question = c.confirm, "Erase item %s, from its history too, for good?"
				outcome = "Erased item %s."
			}
			if err := confirm(question, item); err != nil {
				return err
			}
			response, err := c.api.DeleteItem(c.ctx, &v1.DeleteItemRequest{
				WorkspaceId: workspace, ItemId: item.id, Collection: item.collection, Key: item.key,
				ExpectedRevision: given(command.Flags(), expectedRevision, &revision), Erase: erase,
			})
			return c.done(response, err, outcome, item)
		})
	command.Flags().BoolVar(&erase, "erase", false,
		"take its name, description, key and data out of its history too; by its id, also after it has been deleted")
	addExpectedRevision(command, &revision)
	return c.asksFirst(command)
}
