package fields

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// MaxLiveQueries is how many one stream may have.
const MaxLiveQueries = 50

// liveQueries checks only the list. A query that is wrong in itself is refused alone, by [CleanLiveQuery].
func liveQueries(all []*v1.LiveQuery) error {
	if len(all) == 0 {
		return Field("queries").Invalid("is required: give 1 to %d", MaxLiveQueries)
	}
	if err := atMost("queries", len(all), MaxLiveQueries); err != nil {
		return err
	}
	for i, each := range all {
		at := Field("queries").at(i)
		switch err := filled(at+".name", each.GetName()); {
		case err != nil:
			return err
		case slices.ContainsFunc(all[:i], func(earlier *v1.LiveQuery) bool { return earlier.Name == each.Name }):
			return (at + ".name").Invalid("is %q, like an earlier one", each.Name)
		case RequestIn(each) == nil:
			return at.Invalid("needs items, count or command")
		}
	}
	return nil
}

// WorkspaceRequest is a request that names a workspace.
type WorkspaceRequest interface {
	proto.Message
	GetWorkspaceId() uint64
}

// RequestIn returns nil for a query that has none.
func RequestIn(live *v1.LiveQuery) WorkspaceRequest {
	switch {
	case live.GetItems() != nil:
		return live.GetItems()
	case live.GetCount() != nil:
		return live.GetCount()
	case live.GetCommand() != nil:
		return live.GetCommand()
	}
	return nil
}

// CleanLiveQuery is like [Clean], for one query of a stream.
func CleanLiveQuery(live *v1.LiveQuery, caller *record.Caller) error {
	if live.GetItems().GetPageToken() != "" || live.GetCount().GetPageToken() != "" {
		return Field("pageToken").Invalid("cannot be given, since a live result is the first page: raise pageSize")
	}
	return Clean(RequestIn(live), caller)
}
