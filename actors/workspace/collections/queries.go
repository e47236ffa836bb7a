package collections

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/wire"
)

var errTooMuchToFollow = reason.TooLarge.Errorf("a live result has to fit the budget and the 1 MiB of one page, " +
	"and this one takes more: declare an index for its conditions, narrow them, or ask for fewer items")

// newFinder refuses a caller who may read nothing of a collection without rules.
func (c *Caller) newFinder(collection string, wanted query.Query) (*finder, error) {
	in := Named(c.Tx, collection)
	return &finder{Query: wanted, tx: c.Tx, name: collection, in: in, visible: c.readable(in)},
		c.CheckLevel(collection, access.Viewer)
}

func (f *finder) resume(request rules.TokenRequest) (*record.QueryPosition, error) {
	encoded, err := f.tx.OpenToken(request)
	position := new(record.QueryPosition)
	if err == nil {
		err = proto.Unmarshal(encoded, position)
	}
	f.after = rules.Key(position.After)
	return position, err
}

func (f *finder) token(request rules.TokenRequest, order query.Order) (string, error) {
	encoded, err := proto.Marshal(&record.QueryPosition{After: []byte(f.after), Order: order.Names()})
	return f.tx.SealToken(request, encoded), err
}

// queryItems leaves the items as they are stored, since most answers are only sent on.
func queryItems(c *Caller, request *v1.QueryItemsRequest) (*v1.QueryItemsResponse, error) {
	f, err := c.finderFor(request)
	if err == nil {
		_, err = f.resume(request)
	}
	if err != nil {
		return nil, err
	}
	var items [][]byte
	room := rules.RoomFor(request)
	ended, err := f.find(func(item *storedItem) verdict {
		if hasRoom := room.Take(item.weight()); !hasRoom {
			return left
		}
		items = append(items, item.encoded)
		return taken
	})
	found := &v1.QueryItemsResponse{Revision: c.Tx.Revision(), Scanned: f.scanned}
	wire.SetEncoded(found, wire.PageItems, items)
	if err == nil && ended != exhausted {
		found.NextPageToken, err = f.token(request, nil)
	}
	return found, err
}

func (c *Caller) finderFor(request *v1.QueryItemsRequest) (*finder, error) {
	wanted, err := query.ParseQuery(request)
	if err != nil {
		return nil, err
	}
	f, err := c.newFinder(request.Collection, wanted)
	f.needsItems, f.wanted = true, rules.PageSize(request)
	return f, err
}

// FirstPage returns the whole first page of a query, and reads nothing beyond it.
func (c *Caller) FirstPage(request *v1.QueryItemsRequest) ([]*v1.Item, error) {
	f, err := c.finderFor(request)
	if err != nil {
		return nil, err
	}
	f.wanted--
	var items []*v1.Item
	room := rules.RoomFor(request)
	ended, err := f.find(func(item *storedItem) verdict {
		if hasRoom := room.Take(item.weight()); !hasRoom {
			return left
		}
		items = append(items, item.decode(c.Tx))
		if room.HasAll() {
			return takenLast
		}
		return taken
	})
	if ended == spent || (ended == stopped && !room.HasAll()) {
		return nil, errTooMuchToFollow
	}
	return items, err
}
