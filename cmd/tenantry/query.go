package main

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/querytext"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/errfilter"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var foundView = view[*v1.Item]{row{"ID", "NAME", "DATA", "KEY" + ifFilled}, func(item *v1.Item) row {
	return row{id(item.Id), item.Name, document(item.Data), item.Key}
}}

const (
	largestPage = 1000
	watchedRows = 100
)

// selection is what item query and item count have in common.
type selection struct {
	workspace          uint64
	collection, search string
	where              []*v1.Condition
	watch              bool
}

func (c *cli) selecting(usage, summary string, run func(selection) error) *cobra.Command {
	var chosen selection
	var conditions []string
	command := c.inWorkspace(usage, summary, func(workspace uint64, args []string) error {
		chosen.workspace, chosen.collection = workspace, args[0]
		return run(chosen)
	})
	command.Long = summary + ".\n\n" + querytext.Help
	command.Args = cobra.MatchAll(command.Args, func(*cobra.Command, []string) (err error) {
		chosen.where, err = querytext.Parse(conditions)
		return err
	})
	command.Flags().StringArrayVar(&conditions, "where", nil, "a `CONDITION` that must hold; may be repeated")
	command.Flags().StringVar(&chosen.search, "search", "", "only items with all these `WORDS`, the last as a prefix")
	command.Flags().BoolVar(&chosen.watch, "watch", false,
		"print the result again whenever it changes, until interrupted; with --json, a message on each line")
	return command
}

func (c *cli) queryItemsCommand() *cobra.Command {
	request := new(v1.QueryItemsRequest)
	command := c.selecting("query COLLECTION", "Find the items that meet some conditions", func(s selection) error {
		request.WorkspaceId, request.Collection, request.Where = s.workspace, s.collection, s.where
		request.Search, request.PageSize = s.search, int32(min(max(c.limit, 0), largestPage))
		if s.watch {
			return c.watchItems(request)
		}
		return list(c, &v1.QueryItemsResponse{}, foundView, c.api.Query(c.ctx, request))
	})
	command.Flags().StringSliceVar(&request.OrderBy, "order-by", nil,
		"sort by this `FIELD`; may be repeated; any but $id and $key needs an index")
	command.Flags().BoolVar(&request.Descending, "descending", false, "reverse the order")
	return c.limited(command)
}

func (c *cli) watchItems(request *v1.QueryItemsRequest) error {
	if c.limit > largestPage {
		return usagef("--watch shows one page, so --limit may be at most %d", largestPage)
	}
	request.PageSize = cmp.Or(request.PageSize, watchedRows)
	states := c.api.LiveItems(c.ctx, request)
	return watchResults(c, states, func(state client.Live[[]*v1.Item]) (proto.Message, string) {
		text := foundView.of(state.Value...)
		if c.limit == 0 && len(state.Value) == watchedRows {
			text += fmt.Sprintf("These are the first %d. --limit shows up to %d.\n", watchedRows, largestPage)
		}
		return &v1.QueryItemsResponse{Items: state.Value, Revision: state.Revision}, text
	})
}

func (c *cli) countItemsCommand() *cobra.Command {
	request := new(v1.CountItemsRequest)
	command := c.selecting("count COLLECTION", "Count the items that meet some conditions", func(s selection) error {
		request.WorkspaceId, request.Collection = s.workspace, s.collection
		request.Where, request.Search = s.where, s.search
		if s.watch {
			return watchResults(c, c.api.LiveCount(c.ctx, request),
				func(state client.Live[*v1.CountItemsResponse]) (proto.Message, string) {
					return state.Value, describeCount(request, state.Value)
				})
		}
		counted, err := c.api.Count(c.ctx, request)
		return c.show(counted, err, func() string { return describeCount(request, counted) })
	})
	command.Flags().StringVar(&request.GroupBy, "group-by", "", "count for each value of this `FIELD`")
	command.Flags().StringVar(&request.Sum, "sum", "", "also add up the numbers in this `FIELD`")
	return command
}

func describeCount(request *v1.CountItemsRequest, counted *v1.CountItemsResponse) string {
	sum := func(value float64) string {
		if request.Sum == "" {
			return ""
		}
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	switch {
	case request.GroupBy != "":
		return view[*v1.CountGroup]{row{"VALUE", "COUNT", "SUM" + ifFilled}, func(group *v1.CountGroup) row {
			return row{querytext.Value(group.Value), number(group.Count), sum(group.Sum)}
		}}.of(counted.Groups...)
	case request.Sum != "":
		return table(row{"COUNT", "SUM"}, row{number(counted.Count), sum(counted.Sum)})
	}
	return number(counted.Count) + "\n"
}

// watchResults prints each state of a live query, until it is refused or interrupted.
func watchResults[Value any](
	c *cli, states iter.Seq2[client.Live[Value], error], describe func(client.Live[Value]) (proto.Message, string),
) error {
	wasStale := false
	for state, err := range states {
		if err != nil {
			return errfilter.Ignore(err, context.Canceled)
		}
		if state.Stale != nil {
			note("The last result may be out of date, and this keeps trying: %v", state.Stale)
			wasStale = true
			continue
		}
		if wasStale {
			note("The result is current again.")
			wasStale = false
		}
		message, text := describe(state)
		text = fmt.Sprintf("At revision %d:\n%s\n", state.Revision, text)
		if c.json {
			text = display.Line(compactJSON(message)) + "\n"
		}
		if _, err := os.Stdout.WriteString(text); err != nil {
			return err
		}
	}
	return nil
}
