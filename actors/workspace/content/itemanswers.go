package content

import (
	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// storeItemAnswersInOrder leaves out of each stored item what its request has given it.
func storeItemAnswersInOrder(set *rules.RuleSet) {
	rules.StoreInOrder(set, rules.Abridgement[*v1.CreateItemRequest, *v1.CreateItemResponse]{
		Abridge: func(_ *v1.CreateItemRequest, answer *v1.CreateItemResponse) *v1.CreateItemResponse {
			return &v1.CreateItemResponse{Item: abridgeCreated(answer.Item)}
		},
		Restore: func(request *v1.CreateItemRequest, answer *v1.CreateItemResponse) { fillItem(answer.Item, request) },
	})
	rules.StoreInOrder(set, rules.Abridgement[*v1.UpdateItemRequest, *v1.UpdateItemResponse]{
		Abridge: func(request *v1.UpdateItemRequest, answer *v1.UpdateItemResponse) *v1.UpdateItemResponse {
			return &v1.UpdateItemResponse{Item: abridgeUpdated(answer.Item, request)}
		},
		Restore: func(request *v1.UpdateItemRequest, answer *v1.UpdateItemResponse) {
			restoreUpdated(answer.Item, request)
		},
	})
	rules.StoreInOrder(set, rules.Abridgement[*v1.ChangeItemsRequest, *v1.ChangeItemsResponse]{
		Abridge: abridgeChanged, Restore: restoreChanged,
	})
	rules.StoreInOrder(set, rules.Abridgement[*v1.DeleteItemRequest, *v1.DeleteItemResponse]{})
	rules.StoreInOrder(set, rules.Abridgement[*v1.ExecuteRequest, *v1.ExecuteResponse]{})
}

func abridgeCreated(item *v1.Item) *v1.Item {
	return &v1.Item{Id: item.Id, WorkspaceId: item.WorkspaceId, Revision: item.Revision, Audit: item.Audit}
}

// abridgeUpdated leaves out only the data, since the other fields are short.
func abridgeUpdated(item *v1.Item, request *v1.UpdateItemRequest) *v1.Item {
	if !replacesData(request) {
		return item
	}
	abridged := abridgeCreated(item)
	abridged.Name, abridged.Description = item.Name, item.Description
	abridged.Collection, abridged.Key = item.Collection, item.Key
	return abridged
}

func restoreUpdated(item *v1.Item, request *v1.UpdateItemRequest) {
	if replacesData(request) {
		item.Data = request.Data
	}
}

func replacesData(request *v1.UpdateItemRequest) bool { return request.Data != nil && !request.Merge }

func abridgeChanged(request *v1.ChangeItemsRequest, answer *v1.ChangeItemsResponse) *v1.ChangeItemsResponse {
	abridged := &v1.ChangeItemsResponse{Items: make([]*v1.Item, len(answer.Items)), Revision: answer.Revision}
	for i, change := range changesWithItems(request) {
		abridged.Items[i] = abridgeCreated(answer.Items[i])
		if update := change.GetUpdate(); update != nil {
			abridged.Items[i] = abridgeUpdated(answer.Items[i], update)
		}
	}
	return abridged
}

func restoreChanged(request *v1.ChangeItemsRequest, answer *v1.ChangeItemsResponse) {
	for i, change := range changesWithItems(request) {
		if update := change.GetUpdate(); update != nil {
			restoreUpdated(answer.Items[i], update)
		} else {
			fillItem(answer.Items[i], change.GetCreate())
		}
	}
}

// changesWithItems returns the changes that the answer has an item for.
func changesWithItems(request *v1.ChangeItemsRequest) (changes []*v1.ItemChange) {
	for _, change := range request.Changes {
		if change.GetDelete() == nil {
			changes = append(changes, change)
		}
	}
	return changes
}
