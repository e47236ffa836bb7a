package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	nodeView = view[*v1.NodeStatus]{row{"NODE", "ADDRESS", "HEALTHY"}, func(n *v1.NodeStatus) row {
		return row{n.Id, n.Address, yesNo(n.Healthy)}
	}}
	problemView = view[*v1.Problem]{row{"WORKSPACE", "RULE", "PROBLEM"}, func(p *v1.Problem) row {
		return row{id(p.WorkspaceId), p.Rule, p.Description}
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
		c.verb(operator, "status", "Show the nodes and their partitions", c.showCluster),
		c.verb(operator, "verify", "Check the rules that hold between workspaces; the status is 1 if any is broken", c.verifyCluster))
}

func (c *cli) showCluster([]string) error {
	status, err := c.api.GetClusterStatus(c.ctx, &v1.GetClusterStatusRequest{})
	return c.show(status, err, func() string {
		return fmt.Sprintf("%s\n%s\nPending messages: %d\n", nodeView.of(status.Nodes...), partitionView.of(status.Partitions...), status.PendingMessages)
	})
}

func (c *cli) verifyCluster([]string) error {
	found, err := c.api.Verify(c.ctx, &v1.VerifyRequest{})
	if len(found.GetProblems()) == 0 {
		return c.done(found, err, "No problems in %d workspaces.", found.GetWorkspaces())
	}
	return errors.Join(c.show(found, nil, func() string { return problemView.of(found.Problems...) }), fmt.Errorf("%d problem(s) found", len(found.Problems)))
}
