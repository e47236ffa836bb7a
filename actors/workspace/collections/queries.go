package collections

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Page is items that fit one answer.
type Page struct {
	Items []*v1.Item
	limit int
	// bytes is the weight of the first so many items.
	bytes, weighed int
}

// NewPage returns an empty page for a request.
func NewPage(request rules.PageRequest) *Page { return &Page{limit: rules.PageSize(request)} }

// Add reports whether there was room for the item.
func (p *Page) Add(item *v1.Item) bool {
	if len(p.Items) == p.limit {
		return false
	}
	for _, earlier := range p.Items[p.weighed:] {
		p.bytes += rules.Weigh(earlier)
	}
	p.bytes, p.weighed = p.bytes+rules.Weigh(item), len(p.Items)
	if len(p.Items) > 0 && p.bytes > rules.MaxPageBytes {
		return false
	}
	p.Items, p.weighed = append(p.Items, item), p.weighed+1
	return true
}

// MostWeightPerByte bounds [rules.Weigh] of an item by its stored size.
const MostWeightPerByte = 16

// addTo is [Page.Add]. It weighs nothing, which is slow, while all that the finder has read would fit.
func (f *finder) addTo(p *Page, item *v1.Item) (hasRoom bool) {
	if len(p.Items) == p.limit || f.decodedBytes*MostWeightPerByte > rules.MaxPageBytes {
		return p.Add(item)
	}
	p.Items = append(p.Items, item)
	return true
}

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

func queryItems(c *Caller, request *v1.QueryItemsRequest) (*v1.QueryItemsResponse, error) {
	f, err := c.finderFor(request)
	if err == nil {
		_, err = f.resume(request)
	}
	if err != nil {
		return nil, err
	}
	page := NewPage(request)
	ended, err := f.find(func(item *v1.Item) verdict {
		if hasRoom := f.addTo(page, item); !hasRoom {
			return left
		}
		return taken
	})
	found := &v1.QueryItemsResponse{Items: page.Items, Revision: c.Tx.Revision(), Scanned: f.scanned}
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
	page := NewPage(request)
	ended, err := f.find(func(item *v1.Item) verdict {
		switch hasRoom := f.addTo(page, item); {
		case !hasRoom:
			return left
		case len(page.Items) == page.limit:
			return takenLast
		}
		return taken
	})
	if ended == spent || (ended == stopped && len(page.Items) < page.limit) {
		return nil, errTooMuchToFollow
	}
	return page.Items, err
}
