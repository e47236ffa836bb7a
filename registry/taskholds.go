package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// HoldTasks keeps a restored partition from running tasks, which the cluster of its backup may have run since.
func HoldTasks(tx *rules.Tx) { rules.TaskHolds.Put(tx, rules.Only, &record.TaskHold{}) }

func resumeTasks(tx *rules.Tx, _ *v1.ResumeTasksRequest) (*v1.ResumeTasksResponse, error) {
	if rules.TaskHolds.Has(tx, rules.Only) {
		rules.TaskHolds.Delete(tx, rules.Only)
	}
	return &v1.ResumeTasksResponse{}, nil
}
