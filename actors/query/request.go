package query

import (
	"cmp"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Query is what a request asks of a collection.
type Query struct {
	Where        Filter
	Order        Order
	IsDescending bool
	// IsSearch is set even if the search has no word.
	IsSearch bool
	Search   Search
	// GroupBy and Sum are for a count, and may be empty.
	GroupBy, Sum Field
}

func (q *Query) parse(where []*v1.Condition, search string) error {
	var badWhere, badSearch error
	q.Where, badWhere = ParseFilter("where", where)
	q.Search, badSearch = ParseSearch("search", search)
	q.IsSearch = search != ""
	q.IsDescending = q.IsDescending || q.IsSearch
	return cmp.Or(badWhere, badSearch)
}

// ParseQuery checks a request for items.
func ParseQuery(request *v1.QueryItemsRequest) (q Query, err error) {
	if request.Search != "" && len(request.OrderBy) > 0 {
		return q, Part("orderBy").invalid("cannot be combined with search, which finds the newest first: leave one out")
	}
	q.IsDescending = request.Descending
	q.Order, err = ParseOrder("orderBy", request.OrderBy)
	err = cmp.Or(q.parse(request.Where, request.Search), err)
	return q, err
}

// ParseCount checks a request for a count.
func ParseCount(request *v1.CountItemsRequest) (q Query, err error) {
	err = q.parse(request.Where, request.Search)
	if err == nil && request.GroupBy != "" {
		q.GroupBy, err = ParseField("groupBy", request.GroupBy)
	}
	if err == nil && request.Sum != "" {
		q.Sum, err = ParseField("sum", request.Sum)
	}
	if q.Sum.IsBuiltIn() {
		err = Part("sum").invalid("is %s, which is no number: name a field of the data", q.Sum)
	}
	return q, err
}
