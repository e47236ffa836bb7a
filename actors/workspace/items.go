package workspace

import (
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var items = rules.Table[*v1.Item]{Tag: rules.TagItems} // By id.

func createItem(w *workspace, request *v1.CreateItemRequest) (*v1.CreateItemResponse, error) {
	return &v1.CreateItemResponse{Item: w.addItem(request)}, nil
}

func (w *workspace) addItem(request *v1.CreateItemRequest) *v1.Item {
	w.tx.Counters().Item++
	item := &v1.Item{
		Id: w.tx.Counters().Item, WorkspaceId: uint64(w.tx.Self), Name: request.Name, Description: request.Description, Data: request.Data,
	}
	w.saveItem(item, "item-creation", request.Data)
	return item
}

func getItem(w *workspace, request *v1.GetItemRequest) (*v1.GetItemResponse, error) {
	item, err := w.item(request.ItemId, nil)
	return &v1.GetItemResponse{Item: item}, err
}

func updateItem(w *workspace, request *v1.UpdateItemRequest) (*v1.UpdateItemResponse, error) {
	item, err := w.item(request.ItemId, request.ExpectedRevision)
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
	w.saveItem(item, "item-update", request.Data)
	return &v1.UpdateItemResponse{Item: item}, nil
}

func deleteItem(w *workspace, request *v1.DeleteItemRequest) (*v1.DeleteItemResponse, error) {
	item, err := w.item(request.ItemId, request.ExpectedRevision)
	if err != nil {
		return nil, err
	}
	items.Delete(w.tx, rules.Number(item.Id))
	w.tx.RecordForItem(item.Id, "item-deletion", itemDetails(item))
	return &v1.DeleteItemResponse{}, nil
}

func listItems(w *workspace, request *v1.ListItemsRequest) (*v1.ListItemsResponse, error) {
	page, next, err := rules.Page(request, items.All(w.tx))
	return &v1.ListItemsResponse{Items: page, NextPageToken: next}, err
}

func (w *workspace) item(id uint64, expectedRevision *uint64) (*v1.Item, error) {
	item := items.Get(w.tx, rules.Number(id))
	if item == nil {
		return nil, reason.ItemNotFound.Errorf("this workspace has no item %d", id)
	}
	if expectedRevision != nil && *expectedRevision != item.Revision {
		return nil, reason.RevisionMismatch.Errorf("item %d is at revision %d, not %d: read it again", id, item.Revision, *expectedRevision)
	}
	return item, nil
}

// saveItem puts the data in the event only if this change has set it.
func (w *workspace) saveItem(item *v1.Item, event rules.EventType, newData *structpb.Struct) {
	details := itemDetails(item)
	if newData != nil {
		details["data"] = structpb.NewStructValue(newData)
	}
	item.Revision = w.tx.RecordForItem(item.Id, event, details)
	item.Audit = w.tx.Stamp(item.Audit)
	items.Put(w.tx, rules.Number(item.Id), item)
}

func itemDetails(item *v1.Item) rules.Details {
	return rules.Details{"name": rules.String(item.Name), "description": rules.String(item.Description)}
}
