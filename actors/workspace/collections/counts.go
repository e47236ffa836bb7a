package collections

import (
	"errors"
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var errCountAgain = reason.RevisionMismatch.Errorf(
	"the index by which this count has begun is gone, or your rights have changed: count again from the start")

// tally adds up one page of a count.
type tally struct {
	v1.CountItemsResponse
	tx           *rules.Tx
	groupBy, sum query.Field
	groups       map[rules.Key]*v1.CountGroup
	groupBytes   int
}

func (t *tally) add(item *storedItem) verdict {
	var amount float64
	if t.sum != "" {
		amount = t.sum.Of(item.decode(t.tx)).Number()
	}
	if t.groupBy != "" {
		value := t.groupBy.Of(item.decode(t.tx))
		key := value.Key()
		if t.groups[key] == nil {
			if len(t.groups) == rules.MaxPageSize || t.groupBytes > rules.MaxPageBytes {
				return left
			}
			t.groups[key], t.groupBytes = &v1.CountGroup{Value: value.JSON()}, t.groupBytes+len(key)
		}
		t.groups[key].Count++
		t.groups[key].Sum += amount
	}
	t.Count, t.Sum = t.Count+1, t.Sum+amount
	return taken
}

func countItems(c *Caller, request *v1.CountItemsRequest) (*v1.CountItemsResponse, error) {
	counted, f, ended, err := c.count(request)
	if err != nil {
		return nil, err
	}
	counted.Revision = c.Tx.Revision()
	if ended != exhausted {
		counted.NextPageToken, err = f.token(request, f.Order)
	}
	return counted, err
}

// WholeCount refuses a count that takes more than one page. It leaves the revision out.
func (c *Caller) WholeCount(request *v1.CountItemsRequest) (*v1.CountItemsResponse, error) {
	counted, _, ended, err := c.count(request)
	if ended != exhausted {
		return nil, errTooMuchToFollow
	}
	return counted, err
}

func (c *Caller) count(request *v1.CountItemsRequest) (*v1.CountItemsResponse, *finder, outcome, error) {
	wanted, err := query.ParseCount(request)
	if err != nil {
		return nil, nil, 0, err
	}
	f, err := c.newFinder(request.Collection, wanted)
	if err == nil {
		err = f.chooseOrder(request)
	}
	if err != nil {
		return nil, nil, 0, err
	}
	f.needsItems, f.wanted = f.GroupBy != "" || f.Sum != "", maxReadAtOnce
	total := &tally{tx: c.Tx, groupBy: f.GroupBy, sum: f.Sum, groups: map[rules.Key]*v1.CountGroup{}}
	ended, err := f.find(total.add)
	if f.isUnsorted && errors.Is(err, reason.IndexNeeded) {
		return nil, nil, 0, errCountAgain
	}
	for _, key := range slices.Sorted(maps.Keys(total.groups)) {
		total.Groups = append(total.Groups, total.groups[key])
	}
	return &total.CountItemsResponse, f, ended, err
}

// chooseOrder takes the cheapest order for the first page of a count, and keeps to it for the others. Several ways to
// an item go by id, since only that tells when two have found the same.
func (f *finder) chooseOrder(request *v1.CountItemsRequest) error {
	position, err := f.resume(request)
	switch {
	case err != nil || f.IsSearch:
		return err
	case request.PageToken != "":
		f.Order, _ = query.ParseOrder("", position.Order) // It has been sealed here.
	case len(f.visible.filters) == 1:
		f.Order = query.BestOrder(f.in.indexes, slices.Concat(f.visible.filters[0], f.Where))
	}
	f.isUnsorted = len(f.Order) > 0
	if f.isUnsorted && len(f.visible.filters) > 1 {
		return errCountAgain
	}
	return nil
}
