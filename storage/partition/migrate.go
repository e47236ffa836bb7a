package partition

import (
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// MarkApplied gives the replicas of format 1 the note of how far they have come, without which they would pass for
// damaged.
func MarkApplied(data *storage.Directory) error {
	isLost := data.State.IsNew()
	for id := range storage.PartitionID(storage.MaxPartitions + 1) {
		held, _, err := data.Log.Partition(id).Get(replicaKey)
		if err != nil {
			return err
		}
		latest, err := (&checkpoints{data: data, id: id}).latest()
		switch {
		case err != nil:
		case latest.Index == 0:
		case isLost:
			err = data.DamageIn(storage.StateFolder, "it is missing or empty")
		default: // A restored replica has not been claimed yet.
			err = data.State.Apply(id, nil, &record.Applied{Replica: string(held), Index: latest.Index})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
