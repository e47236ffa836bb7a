package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	nodeView = view[*v1.NodeStatus]{row{"NODE", "ADDRESS", "HEALTHY"}, func(n *v1.NodeStatus) row {
		return row{n.Id, n.Address, yesNo(n.Healthy)}
	}}
	partitionView = view[*v1.PartitionStatus]{row{"PARTITION", "LEADER", "VOTERS"}, func(p *v1.PartitionStatus) row {
		name := number(p.Id)
		if p.Id == 0 {
			name += " (roster)"
		}
		return row{name, p.Leader, strings.Join(p.Voters, ", ")}
	}}
)

func (c *cli) clusterCommands() *cobra.Command {
	return c.noun("cluster", "Look after the nodes (System)",
		c.verb(operator, "status", "Show the nodes and their partitions", c.showCluster))
}

func (c *cli) showCluster([]string) error {
	status, err := c.api.GetClusterStatus(c.ctx, &v1.GetClusterStatusRequest{})
	if err != nil {
		return err
	}
	return c.show(status, fmt.Sprintf("%s\n%s\nPending messages: %d\n", nodeView.of(status.Nodes...), partitionView.of(status.Partitions...), status.PendingMessages))
}
