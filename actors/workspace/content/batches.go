package content

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The items that one call writes may take this much together, as they are stored.
const maxWrittenBytes = 1 << 20

var errTooMuchData = reason.TooLarge.Errorf(
	"one call may write 1 MiB, and read, check and index about 3 MiB, and this is more: split it")

func changeItems(c *collections.Caller, request *v1.ChangeItemsRequest) (*v1.ChangeItemsResponse, error) {
	changed, written := new(v1.ChangeItemsResponse), 0
	for i, change := range request.Changes {
		item, err := changeItem(c, change)
		written += proto.Size(item)
		if err == nil && (written > maxWrittenBytes || c.Tx.IsSpent()) {
			err = errTooMuchData
		}
		if err != nil {
			return nil, rules.Within(fields.ChangeAt(i), err)
		}
		if item != nil {
			changed.Items = append(changed.Items, item)
		}
	}
	changed.Revision = c.Tx.Revision()
	return changed, nil
}

// changeItem returns no item for a deletion.
func changeItem(c *collections.Caller, change *v1.ItemChange) (*v1.Item, error) {
	switch {
	case change.GetCreate() != nil:
		created, err := createItem(c, change.GetCreate())
		return created.GetItem(), err
	case change.GetUpdate() != nil:
		updated, err := updateItem(c, change.GetUpdate())
		return updated.GetItem(), err
	}
	_, err := deleteItem(c, change.GetDelete())
	return nil, err
}
