package content

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The items that one call writes may take this much together, as they are stored.
const maxWrittenBytes = 1 << 20

var errTooMuchData = reason.TooLarge.Errorf("one call may write 1 MiB and read about 3 MiB, and this is more: split it")

func changeItems(w *access.Workspace, request *v1.ChangeItemsRequest) (*v1.ChangeItemsResponse, error) {
	held, changed, written := w.CallerLevel(), new(v1.ChangeItemsResponse), 0
	for i, change := range request.Changes {
		item, err := changeItem(w.Tx, held, change)
		written += proto.Size(item)
		if err == nil && (written > maxWrittenBytes || w.Tx.IsSpent()) {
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
func changeItem(tx *rules.Tx, held access.Level, change *v1.ItemChange) (*v1.Item, error) {
	switch {
	case change.GetCreate() != nil && held < access.Contributor:
		return nil, access.ErrLevel(access.Contributor, held)
	case change.GetCreate() != nil:
		created, err := createItem(tx, change.GetCreate())
		return created.GetItem(), err
	case held < access.Editor:
		return nil, access.ErrLevel(access.Editor, held)
	case change.GetUpdate() != nil:
		updated, err := updateItem(tx, change.GetUpdate())
		return updated.GetItem(), err
	}
	_, err := deleteItem(tx, change.GetDelete())
	return nil, err
}
