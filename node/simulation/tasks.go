package simulation

import (
	"context"
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Attempt is one at a task that has been claimed, and has not been reported.
type Attempt struct {
	cluster   *Cluster
	workspace rules.WorkspaceID
	*record.ClaimedTask
}

// ClaimTasks gives each workspace whose turn has come one turn, as a runner does. An attempt that is never finished
// stands for a node that has died.
func (c *Cluster) ClaimTasks() (attempts []Attempt, err error) {
	for _, id := range slices.Sorted(maps.Keys(c.actors)) {
		var turns []int64
		for key := range rules.TaskTurns.Scan(rules.View(&c.actors[id].state, rules.Env{}), "", "") {
			turns = append(turns, int64(key.FirstNumber()))
		}
		if len(turns) == 0 || turns[0] > c.Now().UnixMicro() {
			continue
		}
		claimed, err := actors.Change[*record.ClaimedTask](context.Background(), c, id,
			&record.ClaimTask{TurnAt: turns[0]})
		if err != nil {
			return nil, err
		}
		if claimed.Task != nil {
			attempts = append(attempts, Attempt{c, id, claimed})
		}
	}
	return attempts, nil
}

// Finish runs the task's function, and reports its outcome.
func (a Attempt) Finish() error {
	report := a.cluster.commands.Attempt(context.Background(), a.workspace, a.ClaimedTask)
	_, err := actors.Change[*record.Allowed](context.Background(), a.cluster, a.workspace, report)
	return err
}

// TaskTurns returns how many turns there are in all partitions' lines.
func (c *Cluster) TaskTurns() (count int) {
	for _, a := range c.actors {
		for range rules.TaskTurns.Scan(rules.View(&a.state, rules.Env{}), "", "") {
			count++
		}
	}
	return count
}

// Inspect returns what a workspace says of itself to an operator.
func (c *Cluster) Inspect(workspace uint64) (*v1.InspectActorResponse, error) {
	return actors.Read[*v1.InspectActorResponse](context.Background(), inspector{c}, rules.WorkspaceID(workspace),
		&v1.InspectActorRequest{})
}
