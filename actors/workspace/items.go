package workspace

import (
	"iter"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	items = rules.Table[*v1.Item]{Tag: rules.TagItems} // By id.
	// An item's events but the one whose revision it has, by id and revision. So creating an item writes none.
	earlierEvents = rules.Table[*record.Reference]{Tag: rules.TagItemEvents}
)

func createItem(tx *rules.Tx, request *v1.CreateItemRequest) (*v1.CreateItemResponse, error) {
	if err := checkRoom(tx, items, itemsPerWorkspace, tx.Caller.Quotas.GetItemsPerWorkspace()); err != nil {
		return nil, err
	}
	return &v1.CreateItemResponse{Item: addItem(tx, request)}, nil
}

func addItem(tx *rules.Tx, request *v1.CreateItemRequest) *v1.Item {
	tx.Counters().Item++
	items.Resize(tx, 1)
	item := &v1.Item{
		Id: tx.Counters().Item, WorkspaceId: uint64(tx.Self), Name: request.Name, Description: request.Description, Data: request.Data,
	}
	saveItem(tx, item, "item-creation", request.Data)
	return item
}

func getItem(tx *rules.Tx, request *v1.GetItemRequest) (*v1.GetItemResponse, error) {
	item, err := findItem(tx, request.ItemId, nil)
	return &v1.GetItemResponse{Item: item}, err
}

func updateItem(tx *rules.Tx, request *v1.UpdateItemRequest) (*v1.UpdateItemResponse, error) {
	item, err := findItem(tx, request.ItemId, request.ExpectedRevision)
	if err != nil {
		return nil, err
	}
	if request.Name != nil {
		item.Name = *request.Name
	}
	if request.Description != nil {
		item.Description = *request.Description
	}
	if request.Data != nil {
		item.Data = request.Data
	}
	noteEvent(tx, item.Id, item.Revision)
	saveItem(tx, item, "item-update", request.Data)
	return &v1.UpdateItemResponse{Item: item}, nil
}

func deleteItem(tx *rules.Tx, request *v1.DeleteItemRequest) (*v1.DeleteItemResponse, error) {
	item, err := findItem(tx, request.ItemId, request.ExpectedRevision)
	if err != nil {
		return nil, err
	}
	items.Delete(tx, rules.Number(item.Id))
	items.Resize(tx, -1)
	noteEvent(tx, item.Id, item.Revision)
	noteEvent(tx, item.Id, tx.RecordForItem(item.Id, "item-deletion", itemDetails(item)))
	return &v1.DeleteItemResponse{}, nil
}

func listItems(tx *rules.Tx, request *v1.ListItemsRequest) (*v1.ListItemsResponse, error) {
	page, next, err := rules.Page(request, items.All(tx))
	return &v1.ListItemsResponse{Items: page, NextPageToken: next}, err
}

func findItem(tx *rules.Tx, id uint64, expectedRevision *uint64) (*v1.Item, error) {
	item := items.Get(tx, rules.Number(id))
	if item == nil {
		return nil, reason.ItemNotFound.Errorf("this workspace has no item %d", id)
	}
	if expectedRevision != nil && *expectedRevision != item.Revision {
		return nil, reason.RevisionMismatch.Errorf("item %d is at revision %d, not %d: read it again", id, item.Revision, *expectedRevision)
	}
	return item, nil
}

// saveItem puts the data in the event only if this change has set it.
func saveItem(tx *rules.Tx, item *v1.Item, event rules.EventType, newData *structpb.Struct) {
	details := itemDetails(item)
	if newData != nil {
		details["data"] = structpb.NewStructValue(newData)
	}
	item.Revision = tx.RecordForItem(item.Id, event, details)
	item.Audit = tx.Stamp(item.Audit)
	items.Put(tx, rules.Number(item.Id), item)
}

func itemDetails(item *v1.Item) rules.Details {
	return rules.Details{"name": rules.String(item.Name), "description": rules.String(item.Description)}
}

func noteEvent(tx *rules.Tx, id, revision uint64) {
	earlierEvents.Put(tx, rules.Number(id)+rules.Number(revision), &record.Reference{})
}

// historyOf yields an item's events after a revision's key, oldest first.
func historyOf(tx *rules.Tx, id uint64, after rules.Key) iter.Seq2[rules.Key, *v1.Event] {
	return func(yield func(rules.Key, *v1.Event) bool) {
		visit := func(revision uint64) bool {
			event := tx.Event(revision) // Missing only in a workspace that is being erased.
			return event == nil || rules.Number(revision) <= after || yield(rules.Number(revision), event)
		}
		for key := range earlierEvents.Scan(tx, rules.Number(id), rules.Number(id)+after) {
			if !visit(key.LastNumber()) {
				return
			}
		}
		visit(items.Get(tx, rules.Number(id)).GetRevision())
	}
}
