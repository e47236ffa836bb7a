package command

// Batch is the arguments of a command that "tenantry command run --all" calls again and again.
type Batch struct {
	// Cursor is empty at first, and then that of the last [Progress].
	Cursor string `json:"cursor,omitempty"`
}

// Progress is the result of such a command.
type Progress struct {
	// More has it called again.
	More   bool   `json:"more"`
	Cursor string `json:"cursor,omitempty"`
	// Changed counts the items that this call has changed.
	Changed int `json:"changed"`
}

// A migration's call looks at this many items, so that the workspace's other calls do not wait long.
const migratedAtOnce = 200

// NewMigration returns a command for System that passes each item of a collection that has a key through a function, a
// batch for each call. It stores what has changed as [Collection.Update] does, and also the zero values of fields that
// an item lacks. The function may meet an item again, and must then leave it as it is.
func NewMigration[Data any](
	name string, items Collection[Data], change func(tx *Tx, key string, data *Data) error, options ...Option,
) Typed[Batch, Progress] {
	return New(name, OnlySystem(), func(tx *Tx, batch Batch) (progress Progress, _ error) {
		seen := 0
		for key, data := range items.Scan(tx, Range{After: batch.Cursor}) {
			if seen == migratedAtOnce || (seen > 0 && !tx.HasRoom()) {
				progress.More = true
				return progress, nil
			}
			if err := change(tx, key, &data); err != nil {
				return progress, err
			}
			if hasChanged := items.update(tx, key, data, true); hasChanged {
				progress.Changed++
			}
			seen, progress.Cursor = seen+1, key
		}
		return Progress{Changed: progress.Changed}, nil
	}, options...)
}
