package main

import (
	"context"
	"maps"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/errfilter"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var eventView = view[*v1.Event]{row{"REVISION", "TIME", "ACTOR", "TYPE", "ITEM", "DATA"}, func(event *v1.Event) row {
	details := maps.Clone(event.Data.GetFields())
	delete(details, "type")
	return row{
		number(event.Revision), display.Time(event.OccurredAt), event.Actor, event.Type, id(event.ItemId),
		document(&structpb.Struct{Fields: details}),
	}
}}

func (c *cli) eventCommands() *cobra.Command {
	return c.noun("event", "Read the history of a workspace", c.listEventsCommand(), c.watchCommand())
}

func (c *cli) listEventsCommand() *cobra.Command {
	request := new(v1.ListEventsRequest)
	command := c.inWorkspace("list", "List events, oldest first", func(workspace uint64, _ []string) error {
		request.WorkspaceId = workspace
		return list(c, &v1.ListEventsResponse{}, eventView, c.api.Events(c.ctx, request))
	})
	command.Flags().Uint64Var(&request.ItemId, "item", 0, "only those of the item with this `ID`")
	command.Flags().Uint64Var(&request.AfterRevision, "after", 0, "only those after this `REVISION`")
	return c.limited(command)
}

func (c *cli) watchCommand() *cobra.Command {
	request := new(v1.WatchEventsRequest)
	command := c.inWorkspace("watch", "Print events, and then each new one, until interrupted; with --json, "+
		"a message on each line", func(workspace uint64, _ []string) error {
		request.WorkspaceId = workspace
		count := 0
		for event, err := range c.api.Watch(c.ctx, request) {
			if err != nil {
				return errfilter.Ignore(err, context.Canceled)
			}
			line := table(eventView.cells(event))
			if c.json {
				line = display.Line(compactJSON(&v1.WatchEventsResponse{Event: event})) + "\n"
			}
			count++
			if _, err := os.Stdout.WriteString(line); err != nil || count == c.limit {
				return err
			}
		}
		return nil
	})
	command.Flags().Uint64Var(&request.AfterRevision, "after", 0, "start after this `REVISION`")
	command.Flags().StringVar(&request.AfterRevisionId, "after-id", "",
		"refuse to start unless the event at --after has this revision `ID`")
	return c.limited(command)
}
