package content

import (
	"cmp"
	"iter"
	"slices"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func keyOfItem(collection, key string) rules.Key { return rules.Text(collection) + rules.Text(key) }

func indexKeyOf(item *v1.Item) rules.Key {
	if item.Key == "" {
		return keyOfItem(item.Collection, "") + rules.Number(item.Id)
	}
	return keyOfItem(item.Collection, item.Key)
}

// checkUnguarded refuses to change an item of a collection that is for commands.
func checkUnguarded(tx *rules.Tx, collection string) error {
	if guarding := tx.Facts.GetPolicy().GetKinds(); collection != "" && len(guarding) > 0 && !tx.Caller.IsSystem {
		own := rules.Heads.Get(tx, rules.Only).Workspace.Kind
		if slices.ContainsFunc(guarding, func(kind *v1.Kind) bool {
			return kind.Name == own && slices.Contains(kind.GuardedCollections, collection)
		}) {
			return reason.BuiltIn.Errorf("only the app's commands change the collection %q: execute one of those",
				collection)
		}
	}
	return nil
}

func createItem(tx *rules.Tx, request *v1.CreateItemRequest) (*v1.CreateItemResponse, error) {
	if err := checkUnguarded(tx, request.Collection); err != nil {
		return nil, err
	}
	if request.Key != "" && rules.ItemsByKey.Has(tx, keyOfItem(request.Collection, request.Key)) {
		return nil, reason.KeyTaken.Errorf("the collection %q already has an item with the key %q: update that, "+
			"or choose another key", request.Collection, request.Key)
	}
	if err := head.CheckRoom(tx, rules.Items, head.ItemsPerWorkspace,
		tx.Caller.GetQuotas().GetItemsPerWorkspace()); err != nil {
		return nil, err
	}
	return &v1.CreateItemResponse{Item: addItem(tx, request)}, nil
}

func addItem(tx *rules.Tx, request *v1.CreateItemRequest) *v1.Item {
	tx.Counters().Item++
	rules.Items.Resize(tx, 1)
	item := &v1.Item{Id: tx.Counters().Item, WorkspaceId: uint64(tx.Self)}
	fillItem(item, request)
	if item.Collection != "" {
		rules.ItemsByKey.Put(tx, indexKeyOf(item), &record.Reference{Id: item.Id})
	}
	saveItem(tx, item, tx.RecordItemCreation(item))
	return item
}

func fillItem(item *v1.Item, request *v1.CreateItemRequest) {
	item.Name, item.Description, item.Data = request.Name, request.Description, request.Data
	item.Collection, item.Key = request.Collection, request.Key
}

func getItem(tx *rules.Tx, request *v1.GetItemRequest) (*v1.GetItemResponse, error) {
	item, err := findItem(tx, request)
	return &v1.GetItemResponse{Item: item}, err
}

func updateItem(tx *rules.Tx, request *v1.UpdateItemRequest) (*v1.UpdateItemResponse, error) {
	item, err := findItemToChange(tx, request, request.ExpectedRevision)
	if err != nil {
		return nil, err
	}
	replaceItem(tx, item, request)
	return &v1.UpdateItemResponse{Item: item}, nil
}

// applyUpdate changes the fields that a request has.
func applyUpdate(item *v1.Item, request *v1.UpdateItemRequest) {
	if request.Name != nil {
		item.Name = *request.Name
	}
	if request.Description != nil {
		item.Description = *request.Description
	}
	item.Data = cmp.Or(request.Data, item.Data)
}

// replaceItem puts the data in the event only if this change sets it.
func replaceItem(tx *rules.Tx, item *v1.Item, request *v1.UpdateItemRequest) {
	tx.KeepItemHistory(item)
	noteEvent(tx, item.Id, item.Revision)
	applyUpdate(item, request)
	details := rules.ItemDetails(item)
	if request.Data != nil {
		details["data"] = structpb.NewStructValue(request.Data)
	}
	saveItem(tx, item, tx.RecordForItem(item.Id, "item-update", details))
}

func deleteItem(tx *rules.Tx, request *v1.DeleteItemRequest) (*v1.DeleteItemResponse, error) {
	item, err := findItemToChange(tx, request, request.ExpectedRevision)
	if err != nil {
		return nil, err
	}
	removeItem(tx, item)
	return &v1.DeleteItemResponse{}, nil
}

func removeItem(tx *rules.Tx, item *v1.Item) {
	tx.KeepItemHistory(item)
	rules.Items.Delete(tx, rules.Number(item.Id))
	if item.Collection != "" {
		rules.ItemsByKey.Delete(tx, indexKeyOf(item))
	}
	rules.Items.Resize(tx, -1)
	noteEvent(tx, item.Id, item.Revision)
	noteEvent(tx, item.Id, tx.RecordForItem(item.Id, "item-deletion", rules.ItemDetails(item)))
}

func listItems(tx *rules.Tx, request *v1.ListItemsRequest) (*v1.ListItemsResponse, error) {
	list := rules.Items.All(tx)
	if request.Collection != "" {
		list = itemsIn(tx, request.Collection, request.KeyPrefix)
	}
	page, next, err := rules.Page(tx.Format, request, list)
	return &v1.ListItemsResponse{Items: page, NextPageToken: next}, err
}

func itemsIn(tx *rules.Tx, collection, keyPrefix string) func(after rules.Key) iter.Seq2[rules.Key, *v1.Item] {
	return rules.Select(func(after rules.Key) iter.Seq2[rules.Key, *record.Reference] {
		return rules.ItemsByKey.Scan(tx, rules.Text(collection)+rules.TextPrefix(keyPrefix), after)
	}, func(entry *record.Reference) (*v1.Item, bool) {
		item := rules.Items.Get(tx, rules.Number(entry.Id)) // Missing only in a workspace that is being erased.
		return item, item != nil
	})
}

// itemAt returns nil if there is none.
func itemAt(tx *rules.Tx, collection, key string) *v1.Item {
	if entry := rules.ItemsByKey.Get(tx, keyOfItem(collection, key)); entry != nil {
		return rules.Items.Get(tx, rules.Number(entry.Id))
	}
	return nil
}

func findItem(tx *rules.Tx, named fields.ItemReference) (*v1.Item, error) {
	if named.GetItemId() == 0 {
		if item := itemAt(tx, named.GetCollection(), named.GetKey()); item != nil {
			return item, nil
		}
		return nil, reason.ItemNotFound.Errorf("the collection %q has no item with the key %q",
			named.GetCollection(), named.GetKey())
	}
	if item := rules.Items.Get(tx, rules.Number(named.GetItemId())); item != nil {
		return item, nil
	}
	return nil, reason.ItemNotFound.Errorf("this workspace has no item %d", named.GetItemId())
}

func findItemToChange(tx *rules.Tx, named fields.ItemReference, expectedRevision *uint64) (*v1.Item, error) {
	item, err := findItem(tx, named)
	if err = cmp.Or(err, checkUnguarded(tx, item.GetCollection())); err != nil {
		return nil, err
	}
	if expectedRevision != nil && *expectedRevision != item.Revision {
		return nil, reason.RevisionMismatch.Errorf("item %d is at revision %d, not %d: read it again",
			item.Id, item.Revision, *expectedRevision)
	}
	return item, nil
}

func saveItem(tx *rules.Tx, item *v1.Item, revision uint64) {
	item.Revision, item.Audit = revision, tx.Stamp(item.Audit)
	rules.Items.Put(tx, rules.Number(item.Id), item)
}

func noteEvent(tx *rules.Tx, id, revision uint64) {
	rules.ItemEvents.Put(tx, rules.Number(id)+rules.Number(revision), &record.Reference{})
}

// historyOf yields an item's events after a revision's key, oldest first.
func historyOf(tx *rules.Tx, id uint64, after rules.Key) iter.Seq2[rules.Key, *v1.Event] {
	return func(yield func(rules.Key, *v1.Event) bool) {
		visit := func(revision uint64) bool {
			event := tx.Event(revision) // Missing only in a workspace that is being erased.
			return event == nil || rules.Number(revision) <= after || yield(rules.Number(revision), event)
		}
		for key := range rules.ItemEvents.Scan(tx, rules.Number(id), rules.Number(id)+after) {
			if !visit(key.LastNumber()) {
				return
			}
		}
		visit(rules.Items.Get(tx, rules.Number(id)).GetRevision())
	}
}
