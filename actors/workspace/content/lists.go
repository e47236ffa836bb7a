package content

import (
	"iter"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A page of a list ends once it has passed over this many items that its caller may not read.
const maxPassedOver = 5000

func listItems(c *collections.Caller, request *v1.ListItemsRequest) (*v1.ListItemsResponse, error) {
	tx := c.Tx
	if err := c.CheckLevel(request.Collection, access.Viewer); err != nil {
		return nil, err
	}
	last, err := startOfList(tx, request)
	if err != nil {
		return nil, err
	}
	list := rules.Items.All(tx)
	if request.Collection != "" {
		list = itemsIn(tx, request.Collection, request.KeyPrefix)
	}
	room, isBound, passedOver := rules.RoomFor(request), c.IsBound(), 0
	listed := &v1.ListItemsResponse{Revision: tx.Revision()}
	for key, item := range list(last) {
		hasRoom := passedOver < maxPassedOver && (passedOver == 0 || !tx.IsSpent())
		switch {
		case hasRoom && isBound && !c.MayRead(item):
			passedOver++
			tx.AddWork(2 * rules.Weigh(item))
		case hasRoom:
			hasRoom = room.Take(rules.Weigh(item))
			if hasRoom {
				listed.Items = append(listed.Items, item)
			}
		}
		if !hasRoom {
			listed.NextPageToken = rules.PageToken(tx.Format, request, last)
			if isBound {
				listed.NextPageToken = tx.SealToken(request, []byte(last))
			}
			break
		}
		last = key
	}
	return listed, nil
}

func startOfList(tx *rules.Tx, request *v1.ListItemsRequest) (rules.Key, error) {
	if !rules.IsSealed(request.PageToken) {
		return rules.PageStart(request)
	}
	last, err := tx.OpenToken(request)
	return rules.Key(last), err
}

func itemsIn(tx *rules.Tx, collection, keyPrefix string) func(after rules.Key) iter.Seq2[rules.Key, *v1.Item] {
	return rules.Select(func(after rules.Key) iter.Seq2[rules.Key, *record.Reference] {
		return rules.ItemsByKey.Scan(tx, rules.Text(collection)+rules.TextPrefix(keyPrefix), after)
	}, func(entry *record.Reference) (*v1.Item, bool) {
		item := rules.Items.Get(tx, rules.Number(entry.Id)) // Missing only in a workspace that is being erased.
		return item, item != nil
	})
}
