package workspace

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The items that one call writes may take this much together, as they are stored.
const maxWrittenBytes = 1 << 20

var errTooMuchData = reason.TooLarge.Errorf("one call may write 1 MiB and read about 3 MiB, and this is more: split it")

func changeItems(w *workspace, request *v1.ChangeItemsRequest) (*v1.ChangeItemsResponse, error) {
	held, changed, written := w.callerLevel(), new(v1.ChangeItemsResponse), 0
	for i, change := range request.Changes {
		item, err := changeItem(w.tx, held, change)
		written += proto.Size(item)
		if err == nil && (written > maxWrittenBytes || w.tx.IsSpent()) {
			err = errTooMuchData
		}
		if err != nil {
			return nil, rules.Within(fields.ChangeAt(i), err)
		}
		if item != nil {
			changed.Items = append(changed.Items, item)
		}
	}
	return changed, nil
}

// changeItem returns no item for a deletion.
func changeItem(tx *rules.Tx, held level, change *v1.ItemChange) (*v1.Item, error) {
	switch {
	case change.GetCreate() != nil && held < contributor:
		return nil, errLevel(contributor, held)
	case change.GetCreate() != nil:
		created, err := createItem(tx, change.GetCreate())
		return created.GetItem(), err
	case held < editor:
		return nil, errLevel(editor, held)
	case change.GetUpdate() != nil:
		updated, err := updateItem(tx, change.GetUpdate())
		return updated.GetItem(), err
	}
	_, err := deleteItem(tx, change.GetDelete())
	return nil, err
}
