package client

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Query yields all that QueryItems finds, page after page. PageSize does not limit that: leave the loop to stop.
func (c *Client) Query(ctx context.Context, request *v1.QueryItemsRequest) iter.Seq2[*v1.Item, error] {
	return pinnedPages(ctx, c, request, c.QueryItems, (*v1.QueryItemsResponse).GetItems)
}

// Item is an item whose data has been decoded by encoding/json.
type Item[Data any] struct {
	*v1.Item
	Data Data
}

// QueryAs is like [Client.Query], and decodes each item's data. An item that does not fit Data ends it with an error.
func QueryAs[Data any](ctx context.Context, c *Client, request *v1.QueryItemsRequest) iter.Seq2[Item[Data], error] {
	return func(yield func(Item[Data], error) bool) {
		for item, err := range c.Query(ctx, request) {
			var decoded Item[Data]
			if err == nil {
				decoded, err = decode[Data](item)
			}
			wantsMore := yield(decoded, err)
			if !wantsMore || err != nil {
				return
			}
		}
	}
}

func decode[Data any](item *v1.Item) (Item[Data], error) {
	decoded := Item[Data]{Item: item}
	encoded, err := protojson.Marshal(item.Data)
	if err == nil {
		err = json.Unmarshal(encoded, &decoded.Data)
	}
	if err != nil {
		return Item[Data]{}, fmt.Errorf("decoding the data of item %d: %w", item.Id, err)
	}
	return decoded, nil
}

// Count adds up all pages of CountItems, and merges their groups. The revision is that of the last page.
func (c *Client) Count(ctx context.Context, request *v1.CountItemsRequest) (*v1.CountItemsResponse, error) {
	itself := func(page *v1.CountItemsResponse) []*v1.CountItemsResponse { return []*v1.CountItemsResponse{page} }
	total, groups := new(v1.CountItemsResponse), map[groupKey]*v1.CountGroup{}
	for page, err := range pinnedPages(ctx, c, request, c.CountItems, itself) {
		if err != nil {
			return nil, err
		}
		total.Count, total.Sum, total.Revision = total.Count+page.Count, total.Sum+page.Sum, page.Revision
		for _, group := range page.Groups {
			key := keyOf(request.GroupBy, group.Value)
			if earlier := groups[key]; earlier != nil {
				group.Count, group.Sum = earlier.Count+group.Count, earlier.Sum+group.Sum
			}
			groups[key] = group
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(groups), groupKey.compare) {
		total.Groups = append(total.Groups, groups[key])
	}
	return total, nil
}

// groupKey sorts as the server sorts a group's value.
type groupKey struct {
	rank   int
	number float64
	text   string
}

func (k groupKey) compare(other groupKey) int {
	return cmp.Or(cmp.Compare(k.rank, other.rank), cmp.Compare(k.number, other.number), cmp.Compare(k.text, other.text))
}

func keyOf(field string, value *structpb.Value) groupKey {
	const null, no, yes, number, text = 0, 1, 2, 3, 4
	switch held := value.GetKind().(type) {
	case *structpb.Value_BoolValue:
		if held.BoolValue {
			return groupKey{rank: yes}
		}
		return groupKey{rank: no}
	case *structpb.Value_NumberValue:
		return groupKey{rank: number, number: held.NumberValue}
	case *structpb.Value_StringValue:
		return groupKey{rank: text, text: sortableText(field, held.StringValue)}
	}
	return groupKey{rank: null}
}

// sortableText pads ids and times, which do not sort as their text does.
func sortableText(field, text string) string {
	switch {
	case holdsID(field):
		return fmt.Sprintf("%020s", text)
	case field == "$createdAt" || field == "$updatedAt":
		if moment, err := time.Parse(time.RFC3339Nano, text); err == nil {
			return moment.UTC().Format("2006-01-02T15:04:05.000000000")
		}
	}
	return text
}
